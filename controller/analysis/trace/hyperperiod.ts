// Cuts a task set into the jobs of one hyperperiod, and those into pieces.
import { greatestDivisor } from "../../../agent/schedulers/cpu/analysis/theory.js";
import type { Task, TaskSet } from "../../../agent/schedulers/cpu/tasks/task.js";
import { sum } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import type { OrderedJob, Piece } from "./orders.js";

const MOST_JOBS = 1000;

export interface Hyperperiod {
  /** From time zero: an instant at which the CPU is idle, even if every job needs its most. */
  startNs: number;
  lengthNs: number;
  /** Those of each task. Releases count from the start. Pieces at odd places are critical sections. */
  jobs: OrderedJob[][];
}

/** `slackNs` is added to the most that each piece takes. Throws InputError, with words that follow "as". */
export function hyperperiodOf(
  { tasks, locking }: TaskSet,
  priorities: readonly number[],
  slackNs: number,
): Hyperperiod {
  const uneven = tasks.find(({ periodNs, gaps }) => periodNs === 0 || gaps);
  if (uneven) throw new InputError(`task ${quote(uneven.name)} is not periodic`);
  if (new Set(priorities).size < tasks.length) throw new InputError("two of its tasks have the same priority");
  if (locking !== "ceiling" && tasks.some(({ sections }) => sections))
    throw new InputError('its critical sections need "locking: ceiling"');
  let lengthNs = 1;
  for (const { periodNs } of tasks) {
    lengthNs *= periodNs / greatestDivisor(lengthNs, periodNs);
    if (lengthNs / periodNs > MOST_JOBS) break;
  }
  if (sum(tasks.map(({ periodNs }) => lengthNs / periodNs)) > MOST_JOBS)
    throw new InputError(`its hyperperiod has over ${MOST_JOBS} jobs`);

  const ceilingOf = (lock: string): number =>
    Math.max(...priorities.filter((_, index) => tasks[index]!.sections?.some((section) => section.lock === lock)));
  const jobs = tasks.map((task, index) =>
    Array.from({ length: lengthNs / task.periodNs }, (_, k) => ({
      releaseNs: (task.offsetNs % task.periodNs) + k * task.periodNs,
      pieces: piecesOf(task, priorities[index]!, ceilingOf, slackNs),
    })),
  );
  const startNs = idleInstant(jobs.flat(), lengthNs);
  for (const job of jobs.flat()) job.releaseNs = (job.releaseNs - startNs + lengthNs) % lengthNs;
  return { startNs, lengthNs, jobs: jobs.map((own) => own.sort((a, b) => a.releaseNs - b.releaseNs)) };
}

function piecesOf(task: Task, priority: number, ceilingOf: (lock: string) => number, slackNs: number): Piece[] {
  const { name, sections = [], minCostNs, maxCostNs } = task;
  const piece = (label: string, own: number, minNs: number, maxNs = minNs): Piece =>
    maxNs > 0 || sections.length === 0
      ? { label, priority: own, minNs: Math.max(0, minNs), maxNs: maxNs + slackNs }
      : { priority: own, minNs: 0, maxNs: 0 };
  const endsNs = [0, ...sections.map(({ afterNs, holdNs }) => afterNs + holdNs)];
  return [
    ...sections.flatMap(({ lock, afterNs, holdNs }, at) => [
      piece(name, priority, afterNs - endsNs[at]!),
      piece(`${name}(${lock})`, ceilingOf(lock), holdNs),
    ]),
    piece(name, priority, minCostNs - endsNs.at(-1)!, maxCostNs - endsNs.at(-1)!),
  ];
}

/** In the second hyperperiod, the backlog is that of all later ones. */
function idleInstant(jobs: readonly OrderedJob[], lengthNs: number): number {
  const sorted = jobs.toSorted((a, b) => a.releaseNs - b.releaseNs);
  const workOf = ({ pieces }: OrderedJob): number => sum(pieces.map(({ maxNs }) => maxNs));
  let busyUntilNs = 0;
  for (const job of sorted) busyUntilNs = Math.max(busyUntilNs, job.releaseNs) + workOf(job);
  for (const job of sum(jobs.map(workOf)) <= lengthNs ? sorted : []) {
    if (busyUntilNs <= lengthNs + job.releaseNs) return job.releaseNs;
    busyUntilNs += workOf(job);
  }
  throw new InputError("its jobs can need more than the whole CPU, so that no hyperperiod is sure to begin idle");
}
