import { sum } from "../../../base/collections.js";
import type { Timing } from "../../schedulers/cpu/assign.js";
import { checkBudget } from "../../storage/settings.js";
import { HEADLINE, HIGHER, LOWER, metricsOf, WHOLE } from "../metrics.js";
import type { SeriesSpec, WorkloadSpec } from "../spec.js";
import { parameters, type ScriptParameters } from "./parameters.js";
import { type Event, hasEvent, isEndless, type Phase, ROLE, type Task, threadsOf, WAITS } from "./steps.js";

const [ofPasses, ofTimers] = [metricsOf("passes"), metricsOf("timers")];

/** What a pass is taken to last at least, to size its ring. That holds 80 times what one drain finds at this rate. */
const [LEAST_PASS_NS, LEAST_WAITING_PASS_NS] = [5e3, 250e3];

const phasesOf = ({ tasks }: ScriptParameters): Phase[] => tasks.flatMap(({ phases }) => phases);
const writesFiles = (script: ScriptParameters): boolean => script.io === "file" && hasEvent(phasesOf(script), "iorun");

function totalOf(events: readonly Event[], ...kinds: Event["kind"][]): number {
  const named = events.filter(({ kind }) => kinds.includes(kind));
  return sum(named.map((event) => ("ns" in event ? event.ns : "bytes" in event ? event.bytes : 0)));
}

function passesOf(task: Task, phase: Phase): number {
  return task.loops === "forever" || phase.loops === "forever" ? Number.POSITIVE_INFINITY : task.loops * phase.loops;
}

function seriesOf(task: Task, instance: number, phase: Phase): SeriesSpec[] {
  const { events } = phase;
  const labels = { task: task.name, ...(task.instances > 1 && { instance: `${instance}` }), phase: phase.name };
  const leastNs = hasEvent([phase], ...WAITS) ? LEAST_WAITING_PASS_NS : LEAST_PASS_NS;
  const passNs = Math.max(leastNs, totalOf(events, "run", "runtime", "sleep"), totalOf(events, "timer"));
  const rowsPerSecond = Math.min(1e9 / passNs, passesOf(task, phase));
  const timers = events.filter(({ kind }) => kind === "timer").length;
  return [
    { table: "passes", labels, rowsPerSecond },
    ...(timers > 0 ? [{ table: "timers", labels, rowsPerSecond: rowsPerSecond * timers }] : []),
  ];
}

/** A task is periodic if each pass has one timer of its own, of one period. Its cost is known if it only computes. */
function timingOf({ phases }: Task): Timing | undefined {
  const periodNs = totalOf(phases[0]!.events, "timer");
  const keepsPeriod = ({ events }: Phase): boolean => {
    const timers = events.filter((event) => event.kind === "timer");
    return timers.length === 1 && timers[0]!.ns === periodNs && !timers[0]!.shared;
  };
  const names = new Set(
    phases.flatMap(({ events }) => events.flatMap((one) => (one.kind === "timer" ? one.name : []))),
  );
  if (periodNs === 0 || names.size > 1 || !phases.every(keepsPeriod)) return undefined;
  const onlyComputes = ({ events, cpus }: Phase): boolean =>
    !cpus && events.slice(0, -1).every(({ kind }) => kind === "run" || kind === "runtime");
  const costNs = Math.max(...phases.map(({ events }) => totalOf(events, "run", "runtime")));
  return { periodNs, deadlineNs: periodNs, ...(phases.every(onlyComputes) && { costNs }) };
}

export const script: WorkloadSpec<ScriptParameters> = {
  type: "script",
  version: 1,
  summary: "Threads that go through phases of events: computing, timers, mutexes, conditions, barriers and writes.",
  parameters,
  roles: { [ROLE]: { summary: "Runs the tasks." } },
  program: new URL("./program.js", import.meta.url),
  needs: [{ kind: "storage", purpose: "iorun", name: "", when: writesFiles }],

  tables: {
    passes: {
      start: "When the pass through a phase's events began. At least 0 if it did not complete.",
      duration: "From its start to its end. NaN if the end of the run cut it short, as are the next two.",
      run: "The time that passed in run and runtime.",
      blocked: "The time that passed in taking mutexes and in waiting for other threads.",
      completed: "1 if it completed.",
      unfinished: "1 if it did not.",
      standstill: "If no thread was left to wake it: from when it began to wait to the end of the duration.",
      written: "Bytes written to a scratch file.",
    },
    timers: {
      time: "When the thread came to the timer.",
      slack: "From then to the expiry. 0 if that had passed.",
      overrun: "From the expiry to then. NaN unless it had passed.",
      wakeup: "From the expiry until the thread ran again. NaN if it had passed, or lay beyond the run.",
      missed: "1 if the expiry had passed.",
      timer: "Always 1.",
    },
  },
  // The wake-up comes first: a thread without one did not sleep through its slack.
  times: { passes: { delays: ["duration"] }, timers: { delays: ["wakeup", "slack"] } },

  metrics: {
    phase_time: ofPasses("duration", "distribution", "ns", "One pass through a phase's events.", {
      ...HEADLINE,
      omits: "unfinished",
    }),
    run_time: ofPasses("run", "distribution", "ns", "The part of a pass in run and runtime, with preemptions.", {
      ...LOWER,
      omits: "unfinished",
    }),
    blocked: ofPasses("blocked", "distribution", "ns", "The part of a pass spent waiting for other threads.", {
      ...HEADLINE,
      omits: "unfinished",
    }),
    passes: ofPasses("completed", "total", "count", "Passes that completed."),
    unfinished: ofPasses("unfinished", "total", "count", "Passes that the end of the run cut short."),
    slack: ofTimers("slack", "distribution", "ns", "Time to spare before a timer's expiry; 0 for a miss.", {
      ...HIGHER,
      omits: "unfinished",
    }),
    overrun: ofTimers("overrun", "distribution", "ns", "How late the thread came to the timers that it missed.", {
      ...LOWER,
      ...WHOLE,
    }),
    wakeup: ofTimers("wakeup", "distribution", "ns", "From a timer's expiry until the thread ran.", {
      ...LOWER,
      omits: "misses",
    }),
    timers: ofTimers("timer", "total", "count", "Timers that a thread came to."),
    misses: ofTimers("missed", "total", "count", "Timers that had expired before the thread came.", {
      ...LOWER,
      outOf: "timers",
    }),
    miss_ratio: ofTimers("missed", "mean", "ratio", "The share of timers that were missed.", HEADLINE),
    standstill: ofPasses("standstill", "total", "ns", "How long a thread waited with none left to wake it.", HEADLINE),
    bytes_written: ofPasses("written", "total", "bytes", "What iorun wrote to scratch files."),
  },

  predictions: {},

  endsByItself: ({ tasks }) => !tasks.some(isEndless),
  leavesNothing: (script) => !hasEvent(phasesOf(script), "iorun", "lock", ...WAITS),

  idleKeys(script) {
    const lacking = (words: string, ...kinds: Event["kind"][]): string | undefined =>
      hasEvent(phasesOf(script), ...kinds) ? undefined : `without ${words}`;
    return {
      protocol: lacking("a mutex", "lock", "resume", ...WAITS),
      buffer: lacking("mem or iorun", "mem", "iorun"),
      io: lacking("iorun", "iorun"),
      write_budget: writesFiles(script) ? undefined : "unless iorun writes to a file",
    };
  },

  threads(script, { timeline }) {
    const threads = threadsOf(script.tasks);
    if (writesFiles(script) && timeline.durationNs === 0) {
      const bytesOf = (task: Task): number[] =>
        task.phases.map((one) => passesOf(task, one) * totalOf(one.events, "iorun"));
      checkBudget(sum(threads.flatMap(({ task }) => bytesOf(task))), script.writeBudgetBytes);
    }
    return threads.map(({ name, task, instance }) => {
      const timing = timingOf(task);
      const series = task.phases.flatMap((phase) => seriesOf(task, instance, phase));
      return { name, stage: task.name, ...(timing && { timing }), series };
    });
  },
};
