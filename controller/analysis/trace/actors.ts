import type { Actor } from "./explanation.js";
import type { TracedMachine } from "./tasks.js";
import type { Thread } from "./threads.js";

/** Gives a function that names a trace's threads, and tells the run's own from foreign ones. */
export function namerFor({ trace, threads }: TracedMachine): (thread: Thread) => Actor {
  const own = new Map(threads.map((thread) => [thread.id, thread]));
  const workloads = new Map<number | undefined, string>();
  for (const process of trace.kernel.processes) {
    const id = process.threads.find((one) => own.has(one));
    if (id !== undefined) workloads.set(process.id, own.get(id)!.workload);
  }
  return ({ id, name, leader }) => ({
    thread: own.get(id)?.name ?? (name || leader?.name || "unnamed"),
    threadId: id < 0 ? null : id,
    process: leader?.name ?? null,
    processId: leader?.id ?? null,
    workload: own.get(id)?.workload ?? workloads.get(leader?.id) ?? null,
  });
}
