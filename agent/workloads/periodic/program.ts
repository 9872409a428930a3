import { uniformAt } from "../../../base/random.js";
import { plural, quote } from "../../../base/text.js";
import { monotonicNs } from "../../../base/wait.js";
import { nowNs, setTimeZero, sleepUntil, threadCpuNs } from "../../host/clock.js";
import type { Program, ThreadContext, ThreadWork } from "../program.js";
import { jobsWithin, warmupJobs } from "../releases.js";
import type { PeriodicParameters, Task } from "./spec.js";

/** Columns of the jobs table. */
const [RELEASE, WAKEUP, RESPONSE, COST, MISSED, DROPPED, JOB] = [0, 1, 2, 3, 4, 5, 6] as const;

/**
 * The loop's settings and state are cells of one Float64Array, and its functions pass only whole numbers and booleans.
 * V8 boxes a fraction or a large number on the heap whenever it is passed, returned or captured.
 */
const [OFFSET, PERIOD, DEADLINE, MIN_COST, COST_RANGE, LIMIT, ABORT_AFTER, SKIPS, SEED] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const [LAST_END, GIVE_UP, UNFINISHED, CELLS] = [9, 10, 11, 12];

function prepareTask({ parameters, index, seed, timeline, series }: ThreadContext<PeriodicParameters>): ThreadWork {
  const task = parameters.tasks[index]!;
  const jobs = series("jobs")!;
  const { row } = jobs;
  const cell = new Float64Array(CELLS);

  function configure(task: Task, overrun: PeriodicParameters["overrun"], limitNs: number): void {
    cell[OFFSET] = task.offsetNs;
    cell[PERIOD] = task.periodNs;
    cell[DEADLINE] = task.deadlineNs;
    cell[MIN_COST] = task.minCostNs;
    cell[COST_RANGE] = task.maxCostNs - task.minCostNs + 1;
    cell[LIMIT] = limitNs;
    cell[ABORT_AFTER] = overrun === "abort" ? task.deadlineNs : Number.POSITIVE_INFINITY;
    cell[SKIPS] = overrun === "skip" ? 1 : 0;
    cell[SEED] = seed;
    cell[LAST_END] = Number.NEGATIVE_INFINITY;
    cell[UNFINISHED] = 0;
  }

  /**
   * Uses the job's CPU time, or gives up. It spins on the wall clock and asks for the CPU clock only when the cost may
   * be used up: that call enters the scheduler's accounting, and made constantly it would bring preemptions forward.
   */
  function burn(): boolean {
    const targetNs = threadCpuNs() + row[COST]!;
    for (let leftNs = row[COST]!; leftNs > 0; leftNs = targetNs - threadCpuNs()) {
      const startNs = nowNs();
      if (startNs >= cell[GIVE_UP]!) return false;
      const endNs = Math.min(startNs + leftNs, cell[GIVE_UP]!);
      while (nowNs() < endNs);
    }
    return true;
  }

  /** Waits for the release and runs the job. Tells whether it completed. */
  function attempt(): boolean {
    const releaseNs = row[RELEASE]!;
    sleepUntil(releaseNs);
    const startNs = nowNs();
    if (startNs >= cell[GIVE_UP]!) return false;
    row[WAKEUP] = startNs - releaseNs;
    if (row[COST]! > 0 && !burn()) return false;
    cell[LAST_END] = nowNs();
    row[RESPONSE] = cell[LAST_END] - releaseNs;
    return true;
  }

  function runJob(k: number): void {
    const releaseNs = cell[OFFSET]! + k * cell[PERIOD]!;
    row[RELEASE] = releaseNs;
    row[WAKEUP] = row[RESPONSE] = Number.NaN;
    row[COST] = cell[MIN_COST]! + Math.floor(uniformAt(cell[SEED]! | 0, k) * cell[COST_RANGE]!);
    cell[GIVE_UP] = Math.min(releaseNs + cell[ABORT_AFTER]!, cell[LIMIT]!);
    const skipped = cell[SKIPS] === 1 && releaseNs < cell[LAST_END]!;
    const completed = !skipped && attempt();
    if (!skipped && !completed && cell[GIVE_UP] === cell[LIMIT]) cell[UNFINISHED]!++;
    row[MISSED] = row[RESPONSE]! <= cell[DEADLINE]! ? 0 : 1;
    row[DROPPED] = completed ? 0 : 1;
    row[JOB] = 1;
    jobs.commit();
  }

  function runJobs(first: number, end: number): void {
    for (let k = first; k < end; k++) runJob(k);
  }

  const warmup = warmupJobs(task, timeline.warmupNs);
  const count = jobsWithin(task, timeline.durationNs) | 0;
  return {
    rehearse(): void {
      for (let round = 0; round < 600; round++) {
        const overrun = (["queue", "skip", "abort"] as const)[round % 3]!;
        const maxCostNs = round % 4 === 0 ? 0 : 8000;
        const brief = { ...task, offsetNs: 3600e9, periodNs: 1500, deadlineNs: 20_000, minCostNs: 0, maxCostNs };
        configure(brief, overrun, brief.offsetNs + (round % 5 === 0 ? 10_000 : 1e9));
        setTimeZero(monotonicNs() - brief.offsetNs);
        runJobs(-6, 6);
      }
      configure(task, parameters.overrun, timeline.durationNs + timeline.drainNs);
    },
    run(): void {
      runJobs(warmup.first, warmup.end);
      runJobs(0, count);
    },
    finish(): string[] {
      if (cell[UNFINISHED] === 0) return [];
      return [
        `${plural(cell[UNFINISHED]!, "job")} of task ${quote(task.name)} had not completed when the drain time ended, ` +
          `so the worst responses are missing. Raise "drain", lower the load, or set "overrun" to skip or abort.`,
      ];
    },
  };
}

export const program: Program<PeriodicParameters> = { tasks: { thread: prepareTask } };
