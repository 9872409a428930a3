// A bound on the chance of a miss under EDF on one CPU, where a job is dropped at its deadline (Ryu and Hong,
// "Deterministic and Statistical Deadline Guarantees for a Mixed Set of Periodic and Aperiodic Tasks", Eq. 14). As
// printed it multiplies one cost by a number of jobs; here the jobs' costs are independent, and are convolved.
import { sum } from "../../../../base/collections.js";
import type { Bound } from "../response-time.js";
import { chanceUpTo, type Distribution } from "../tasks/distribution.js";
import { costsOf, type Task, type TaskSet } from "../tasks/task.js";
import { assume, greatestDivisor, leastGapOf, objectionTo } from "./theory.js";

const MAX_PRODUCTS = 4e7;
const [LEAST_BINS, MOST_BINS] = [32, 2048];

export function objectionToMissBound(set: TaskSet): string | undefined {
  if (set.overrun !== "abort") return 'it needs "overrun: abort"';
  const implicit = (task: Task): string | false =>
    task.deadlineNs !== leastGapOf(task) && "has a deadline other than its period";
  return objectionTo(set, assume.periodic, assume.noLocks, implicit);
}

/** For each task, the chance that all the jobs which can be due within one of its periods fill that period. */
export function missBounds(tasks: readonly Task[]): Bound[] {
  return tasks.map((own) => {
    const periodNs = leastGapOf(own);
    const all = tasks.map((task) => ({ costs: costsOf(task), jobs: Math.floor(periodNs / leastGapOf(task)) + 1 }));
    if (sum(all.map(({ costs, jobs }) => jobs * costs.maxNs)) < periodNs) return { value: 0 };
    const roomNs = periodNs - sum(all.map(({ costs, jobs }) => jobs * costs.minNs));
    if (roomNs <= 0) return { value: 1 };

    const varying = all.filter(({ costs }) => costs.maxNs > costs.minNs);
    const convolutions = sum(varying.map(({ jobs }) => 2 * Math.log2(jobs) + 1));
    const bins = Math.min(MOST_BINS, Math.floor(Math.sqrt(MAX_PRODUCTS / tasks.length / convolutions)));
    if (bins < LEAST_BINS) return { note: "too many tasks have costs that vary" };
    const exactNs = varying
      .flatMap(({ costs }) => costs.table?.map(({ valueNs }) => valueNs - costs.minNs) ?? [1])
      .reduce(greatestDivisor);
    const stepNs = roomNs / exactNs <= bins ? exactNs : Math.ceil(roomNs / bins);
    const full = Math.ceil(roomNs / stepNs);
    const total = varying.map(({ costs, jobs }) => repeat(excessOf(costs, stepNs, full), jobs)).reduce(convolve);
    return { value: Math.min(1, total[full]!) };
  });
}

/** The chance of each number of steps above the least cost, rounded up. The last stands for all beyond it too. */
function excessOf(costs: Distribution, stepNs: number, full: number): Float64Array {
  const upTo = (steps: number): number => (steps === full ? 1 : chanceUpTo(costs, costs.minNs + steps * stepNs));
  return Float64Array.from({ length: full + 1 }, (_, steps) => upTo(steps) - upTo(steps - 1));
}

function convolve(a: Float64Array, b: Float64Array): Float64Array {
  const full = a.length - 1;
  const result = new Float64Array(a.length);
  for (let first = 0; first <= full; first++) {
    if (a[first] === 0) continue;
    for (let second = 0; second <= full; second++) result[Math.min(full, first + second)]! += a[first]! * b[second]!;
  }
  return result;
}

function repeat(chances: Float64Array, times: number): Float64Array {
  if (times === 1) return chances;
  const half = repeat(chances, Math.floor(times / 2));
  return times % 2 === 0 ? convolve(half, half) : convolve(convolve(half, half), chances);
}
