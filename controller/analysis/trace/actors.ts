// Tells the run's own threads from foreign ones.
import { groupBy } from "../../../base/collections.js";
import type { Actor } from "./explanation.js";
import { Replay } from "./replay.js";
import type { TracedMachine } from "./tasks.js";
import type { Thread } from "./threads.js";

/** A replay that knows the run's base priorities, and its processes with all that they have started. */
export function replayOf({ trace, threads }: TracedMachine): Replay {
  const replay = new Replay(trace);
  const children = groupBy(trace.kernel.processes, ({ parent }) => `${parent}`);
  const claim = (process: Thread, workload: string): void => {
    if (process.workload !== undefined) return;
    process.workload = workload;
    for (const { id } of children.get(`${process.id}`) ?? []) claim(replay.thread(id), workload);
  };
  for (const { id, rank, workload } of threads) {
    const thread = replay.thread(id);
    if (rank !== undefined) Object.assign(thread, { rank, hasFixedRank: true });
    if (thread.leader) claim(thread.leader, workload);
  }
  return replay;
}

export function namerFor({ threads }: TracedMachine): (thread: Thread) => Actor {
  const own = new Map(threads.map((thread) => [thread.id, thread]));
  return ({ id, name, leader }) => ({
    thread: own.get(id)?.name ?? (name || leader?.name || "unnamed"),
    threadId: id < 0 ? null : id,
    process: leader?.name ?? null,
    processId: leader?.id ?? null,
    workload: own.get(id)?.workload ?? leader?.workload ?? null,
  });
}
