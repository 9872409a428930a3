// A task that releases its own jobs, and leaves their order to the kernel.
import { monotonicNs } from "../../../base/wait.js";
import { nowNs, setTimeZero, sleepUntil, threadCpuNs } from "../../host/clock.js";
import type { RowWriter } from "../../runner/ring.js";
import { JobSource } from "../../schedulers/cpu/tasks/job-source.js";
import type { Overrun, Task } from "../../schedulers/cpu/tasks/task.js";
import { Burner, rehearseBurning } from "../burn.js";
import type { ThreadWork } from "../program.js";
import { COST, type Context, DROPPED, JOB, MISSED, RELEASE, RESPONSE, unfinishedWork, WAKEUP } from "./jobs.js";
import { Sections } from "./sections.js";

/**
 * The loop's settings and state are cells of one Float64Array, and its functions pass only whole numbers and booleans.
 * V8 boxes a fraction or a large number on the heap whenever it is passed, returned or captured.
 */
const [DEADLINE, LIMIT, ABORT_AFTER, SKIPS, LAST_END, UNFINISHED, MISSES, CELLS] = [0, 1, 2, 3, 4, 5, 6, 7];

/** Times that are small integers in a rehearsal would be compiled as such. */
const LATER_NS = 3600e9;

class TaskLoop {
  readonly cell = new Float64Array(CELLS);
  readonly burner = new Burner();

  constructor(
    private readonly jobs: RowWriter,
    private readonly sections: Sections | undefined,
  ) {}

  configure({ deadlineNs }: Task, overrun: Overrun, limitNs: number): void {
    const { cell } = this;
    cell.fill(0);
    cell[DEADLINE] = deadlineNs;
    cell[LIMIT] = limitNs;
    cell[ABORT_AFTER] = overrun === "abort" ? deadlineNs : Number.POSITIVE_INFINITY;
    cell[SKIPS] = overrun === "skip" ? 1 : 0;
    cell[LAST_END] = Number.NEGATIVE_INFINITY;
  }

  runJobs(source: JobSource): void {
    while (source.advance()) this.#runJob(source);
  }

  #runJob(source: JobSource): void {
    const { cell, burner, jobs } = this;
    const { row } = jobs;
    const { releaseNs } = source;
    row[RELEASE] = releaseNs;
    row[WAKEUP] = row[RESPONSE] = Number.NaN;
    row[COST] = source.costNs;
    burner.giveUpNs = Math.min(releaseNs + cell[ABORT_AFTER]!, cell[LIMIT]!);
    const skipped = cell[SKIPS] === 1 && releaseNs < cell[LAST_END]!;
    const completed = !skipped && this.#attempt();
    if (!skipped && !completed && burner.giveUpNs === cell[LIMIT]) cell[UNFINISHED]!++;
    row[MISSED] = row[RESPONSE]! <= cell[DEADLINE]! ? 0 : 1;
    row[DROPPED] = completed ? 0 : 1;
    row[JOB] = 1;
    cell[MISSES]! += row[MISSED]! * +(releaseNs >= 0);
    jobs.commit();
  }

  /** Waits for the release and runs the job. Tells whether it completed. */
  #attempt(): boolean {
    const { cell, burner, sections } = this;
    const { row } = this.jobs;
    const releaseNs = row[RELEASE]!;
    sleepUntil(releaseNs);
    const startNs = nowNs();
    if (startNs >= burner.giveUpNs) return false;
    row[WAKEUP] = startNs - releaseNs;
    if (row[COST]! > 0) {
      const endNs = threadCpuNs() + row[COST]!;
      if (sections && !sections.pass(burner)) return false;
      burner.targetNs = endNs;
      if (!burner.run()) return false;
    }
    cell[LAST_END] = nowNs();
    row[RESPONSE] = cell[LAST_END] - releaseNs;
    return true;
  }
}

/** Jobs of a few microseconds, that arrive and are drawn in the task's own ways. */
function briefly(task: Task, round: number): Task {
  const maxNs = round % 4 === 0 ? 0 : 8000;
  const alike = (own: Task["costs"]): NonNullable<Task["costs"]> => ({
    minNs: 0,
    maxNs: 8000,
    ...(own?.exponentialNs && { exponentialNs: 3000 }),
    ...(own?.table && { table: [maxNs, 2000, 4000].map((valueNs) => ({ valueNs, probability: 1 / 3 })) }),
  });
  return {
    name: task.name,
    minCostNs: 0,
    maxCostNs: maxNs,
    periodNs: task.periodNs > 0 ? 1500 : 0,
    deadlineNs: 20_000,
    offsetNs: LATER_NS,
    ...(task.costs && { costs: alike(task.costs) }),
    ...(task.gaps && { gaps: alike(task.gaps) }),
    ...(task.releasesNs && { releasesNs: Array.from({ length: 12 }, (_, index) => LATER_NS + index * 700) }),
  };
}

export function prepareKernelTask(context: Context): ThreadWork {
  const { parameters, index, seed, timeline, series, shared } = context;
  const task = parameters.tasks[index]!;
  const sections = task.sections && new Sections(context);
  const loop = new TaskLoop(series("jobs")!, sections);
  const source = new JobSource(task, seed, timeline);
  return {
    rehearse(): void {
      if (task.maxCostNs > 0) rehearseBurning();
      sections?.rehearse();
      for (let round = 0; round < 600; round++) {
        const brief = briefly(task, round);
        const jobs = new JobSource(brief, index, { warmupNs: 0, durationNs: LATER_NS + 18_000 });
        loop.configure(
          brief,
          (["queue", "skip", "abort"] as const)[round % 3]!,
          LATER_NS + (round % 5 === 0 ? 10_000 : 1e9),
        );
        setTimeZero(monotonicNs() - LATER_NS);
        loop.runJobs(jobs);
      }
      loop.configure(task, parameters.overrun, timeline.durationNs + timeline.drainNs);
      sections?.endRehearsal();
    },
    run(): void {
      sections?.begin();
      loop.runJobs(source);
      shared.misses[index] = loop.cell[MISSES]!;
    },
    finish: () => unfinishedWork(task, loop.cell[UNFINISHED]!),
  };
}
