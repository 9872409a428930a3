// What stored jobs say of each task's cost, and of the system's own delay.
import { groupBy } from "../../base/collections.js";
import { isPlain } from "./job-threads.js";
import type { JobSeries, StoredJob } from "./stored-jobs.js";

/** `trace`: the CPU time that a job was seen to use. `drawn`: what it was to use. */
export type Measure = "trace" | "drawn";

/** A job that a trace did not follow to its end still has the cost that it was to use. NaN if it has neither. */
function costOf({ computationNs, costNs }: StoredJob, measure: Measure): number {
  return measure === "trace" && !Number.isNaN(computationNs) ? computationNs : costNs;
}

export interface Costs {
  measure: Measure;
  timesNs: number[];
  /** Jobs without a cost. They tend to be the long ones. */
  omitted: number;
}

export function costsOf(series: readonly JobSeries[], wanted: Measure): Costs {
  const jobs = series.flatMap((one) => one.jobs);
  const measure = wanted === "trace" && jobs.some(({ computationNs }) => computationNs >= 0) ? "trace" : "drawn";
  const timesNs = jobs.map((job) => costOf(job, measure)).filter((timeNs) => timeNs >= 0);
  return { measure, timesNs, omitted: jobs.length - timesNs.length };
}

/**
 * What each job that had its CPUs to itself took beyond its cost: waking, dispatching, and all that the model lacks.
 * Such a job was released when no earlier one was unfinished, and no other started before it ended.
 */
export function overheadsOf(series: readonly JobSeries[], measure: Measure): number[] {
  return [...groupBy(series, ({ run, machine }) => `${run} ${machine}`).values()].flatMap((neighbours) =>
    [...groupBy(neighbours, ({ cpus }) => cpus.join()).values()].flatMap((alike) => {
      const rivals = neighbours.filter(({ cpus }) => cpus.some((cpu) => alike[0]!.cpus.includes(cpu)));
      if (!rivals.every(({ thread }) => isPlain(thread))) return [];
      const own = new Set(alike.flatMap(({ jobs }) => jobs));
      return loneJobs(rivals.flatMap(({ jobs }) => jobs))
        .filter((job) => own.has(job))
        .map((job) => Math.max(0, job.endNs - job.releaseNs - costOf(job, measure)))
        .filter((timeNs) => timeNs >= 0);
    }),
  );
}

function loneJobs(all: readonly StoredJob[]): StoredJob[] {
  const jobs = all.filter(({ startNs }) => !Number.isNaN(startNs)).sort((a, b) => a.startNs - b.startNs);
  // A job that was dropped under way has no end, so the next to start may have waited for it.
  let [busyUntilNs, followsDrop] = [Number.NEGATIVE_INFINITY, false];
  return jobs.filter(({ releaseNs, endNs }, index) => {
    const isLone = !followsDrop && busyUntilNs <= releaseNs && endNs <= (jobs[index + 1]?.startNs ?? endNs);
    followsDrop = Number.isNaN(endNs);
    if (endNs > busyUntilNs) busyUntilNs = endNs;
    return isLone;
  });
}
