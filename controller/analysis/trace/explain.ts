import { PART_NAMES } from "../../../agent/workloads/jobs.js";
import { type Account, PART } from "./account.js";
import type { ExplainedJob, TaskSummary, TraceSummary } from "./explanation.js";
import { holdInquests } from "./inquest.js";
import { reportsOf } from "./job-report.js";
import { errorOf, type Outcome, Splitter } from "./splitter.js";
import { NEVER, type Task, type TracedMachine } from "./tasks.js";
import { chooseSuspects, Worst } from "./worst.js";

const MOST_JOBS = 24;

export interface ExplainOptions {
  /** Of each task. */
  misses: number;
  /** 0 if the run had none. */
  durationNs: number;
  /** Gets a row of the table of parts for each job. The row is reused. */
  write(task: number, row: Float64Array): void;
}

export interface MachineExplanation extends Omit<TraceSummary, "node"> {
  tasks: TaskSummary[];
  worst: ExplainedJob[];
}

class TaskTotals {
  readonly jobs = { split: 0, lost: 0, untraced: 0, mismatched: 0, dropped: 0 };
  #unexplainedMisses = 0;
  #largestError = 0;
  #computationNs = 0;
  #costNs = 0;

  add(account: Account, outcome: Outcome): void {
    const { isCompleted, costNs, releaseNs, endNs } = account.job;
    this.jobs[isCompleted ? outcome : "dropped"]++;
    if (isCompleted && outcome !== "split" && endNs - releaseNs > (account.task.deadlineNs ?? NEVER))
      this.#unexplainedMisses++;
    if (!isCompleted || outcome === "lost" || outcome === "untraced") return;
    this.#largestError = Math.max(this.#largestError, errorOf(account));
    if (outcome === "mismatched") return;
    this.#computationNs += account.parts[PART.computation]!;
    this.#costNs += costNs;
  }

  summary({ workload, node, labels }: Task): TaskSummary {
    const computationOverCost = this.#costNs > 0 ? this.#computationNs / this.#costNs : null;
    return {
      workload,
      node,
      labels,
      jobs: this.jobs,
      unexplainedMisses: this.#unexplainedMisses,
      largestError: this.#largestError,
      computationOverCost,
    };
  }
}

/** Splits all jobs in one pass over the trace, and looks into the worst in a second. */
export function explainMachine(machine: TracedMachine, options: ExplainOptions): MachineExplanation {
  const { tasks, trace } = machine;
  const totals = tasks.map(() => new TaskTotals());
  const worst = tasks.map((_, index) => new Worst(index, options.misses));
  const endNs = options.durationNs || Number.POSITIVE_INFINITY;
  const [seenNs, busyNs] = [0, 1].map(() => new Float64Array(Math.max(...trace.cpus) + 1)) as [
    Float64Array,
    Float64Array,
  ];
  const row = new Float64Array(PART_NAMES.length + 2);

  const splitter = new Splitter(machine, {
    job(task, account, outcome) {
      const { isCompleted, releaseNs } = account.job;
      totals[task]!.add(account, outcome);
      if (outcome === "split") worst[task]!.consider(account);
      if (outcome === "split" && isCompleted) row.set(account.parts, 1);
      else row.fill(Number.NaN);
      row[0] = releaseNs - account.task.zeroNs;
      row[row.length - 1] = isCompleted && outcome !== "split" ? 1 : 0;
      options.write(task, row);
    },
    ran(cpu, thread, fromNs, toNs) {
      const ns = Math.max(0, Math.min(toNs, endNs) - Math.max(fromNs, 0));
      seenNs[cpu]! += ns;
      if (thread.id !== 0) busyNs[cpu]! += ns;
    },
  });
  while (splitter.play());

  const suspects = chooseSuspects(
    worst.map((one) => one.finish()),
    MOST_JOBS,
  );
  return {
    events: splitter.replay.events,
    missedSwitches: splitter.replay.missedSwitches,
    cpus: trace.cpus.map((cpu) => ({ cpu, utilisation: seenNs[cpu]! > 0 ? busyNs[cpu]! / seenNs[cpu]! : null })),
    tasks: tasks.map((task, index) => totals[index]!.summary(task)),
    worst: reportsOf(machine, holdInquests(machine, suspects)),
  };
}
