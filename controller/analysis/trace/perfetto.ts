// A trace in the JSON form of the Trace Event Format, which Perfetto opens. Slices of one track must not overlap there,
// and times must not be negative, so a job's slice begins when the one before it has ended, and the warm-up is left out.
import { PART_NAMES } from "../../../agent/workloads/jobs.js";
import { formatPairs } from "../../../base/text.js";
import type { Account } from "./account.js";
import { namerFor } from "./actors.js";
import { type Outcome, Splitter } from "./splitter.js";
import type { TracedMachine } from "./tasks.js";

const EVENTS_AT_ONCE = 2000;

const heading = (pid: number, tid: number, kind: "process" | "thread", name: string): object => ({
  ph: "M",
  name: `${kind}_name`,
  pid,
  tid,
  args: { name },
});

const slice = (pid: number, tid: number, name: string, fromNs: number, toNs: number, args: object): object => ({
  ph: "X",
  name,
  pid,
  tid,
  ts: Math.max(0, fromNs) / 1000,
  dur: (toNs - Math.max(0, fromNs)) / 1000,
  args,
});

function jobSlice(pid: number, tid: number, { job, task, parts }: Account, outcome: Outcome): object {
  const responseNs = job.endNs - job.releaseNs;
  const isLate = responseNs > (task.deadlineNs ?? Number.POSITIVE_INFINITY);
  return slice(pid, tid, job.isCompleted ? (isLate ? "missed" : "job") : "dropped", job.turnNs, job.endNs, {
    job: job.index,
    release_ns: job.releaseNs,
    ...(job.isCompleted && { response_ns: responseNs }),
    outcome,
    ...(outcome === "split" && Object.fromEntries(PART_NAMES.map((part, index) => [`${part}_ns`, parts[index]]))),
  });
}

/** The text, in pieces: for each machine a track for each CPU, and one for each task's jobs. */
export function* perfettoTrace(machines: readonly (TracedMachine & { node: string })[]): Generator<string> {
  yield '{"displayTimeUnit":"ns","traceEvents":[';
  let separator = "\n";
  // The format takes a track for a thread, whose id no other may have.
  let nextId = 1;
  for (const machine of machines) {
    const { trace, tasks, node } = machine;
    const [cpuGroup, taskGroup] = [nextId, nextId + Math.max(...trace.cpus) + 2];
    nextId = taskGroup + tasks.length + 1;
    const name = namerFor(machine);
    const endsNs = tasks.map(() => 0);
    const lastRunNs = new Map<number, number>();
    let events = [
      heading(cpuGroup, cpuGroup, "process", `${node}: CPUs`),
      ...trace.cpus.map((cpu) => heading(cpuGroup, cpuGroup + 1 + cpu, "thread", `CPU ${cpu}`)),
      heading(taskGroup, taskGroup, "process", `${node}: jobs`),
      ...tasks.map((task, index) =>
        heading(
          taskGroup,
          taskGroup + 1 + index,
          "thread",
          `${task.workload} ${formatPairs(task.labels)} on ${task.node}`,
        ),
      ),
    ];
    const splitter = new Splitter(machine, {
      job(task, account, outcome) {
        const { turnNs, endNs } = account.job;
        if (outcome === "untraced" || turnNs < endsNs[task]!) return;
        endsNs[task] = endNs;
        events.push(jobSlice(taskGroup, taskGroup + 1 + task, account, outcome));
      },
      ran(cpu, thread, fromNs, toNs) {
        const lostFromNs = lastRunNs.get(cpu) ?? trace.fromNs;
        const track = cpuGroup + 1 + cpu;
        if (fromNs > Math.max(0, lostFromNs))
          events.push(slice(cpuGroup, track, "lost events", lostFromNs, fromNs, {}));
        lastRunNs.set(cpu, toNs);
        if (thread.id === 0 || toNs <= 0) return;
        const { thread: label, ...args } = name(thread);
        events.push(slice(cpuGroup, track, label, fromNs, toNs, args));
      },
    });
    for (let hasMore = true; hasMore; events = []) {
      hasMore = splitter.play(EVENTS_AT_ONCE);
      if (events.length === 0) continue;
      yield separator + events.map((event) => JSON.stringify(event)).join(",\n");
      separator = ",\n";
    }
  }
  yield "\n]}\n";
}
