// What the task threads share, however they are scheduled.
import { plural, quote } from "../../../base/text.js";
import type { Frequencies } from "../../dispatcher/two-clocks.js";
import type { Task } from "../../schedulers/cpu/tasks/task.js";
import type { ThreadContext } from "../program.js";
import type { PeriodicParameters } from "./parameters.js";

/** Columns of the jobs table. */
export const [RELEASE, WAKEUP, RESPONSE, COST, MISSED, DROPPED, JOB] = [0, 1, 2, 3, 4, 5, 6] as const;

export interface Shared {
  /** Each task's, once its thread is done. */
  misses: Float64Array;
  mutexes: SharedArrayBuffer;
  /** Under a user-space policy: the memory of the Desk. */
  desk: SharedArrayBuffer;
  /** Where the policy switches the real clock. */
  frequencies: Frequencies | undefined;
}

export type Context = ThreadContext<PeriodicParameters, Shared>;

export function unfinishedWork({ name }: Task, jobs: number): string[] {
  if (jobs === 0) return [];
  return [
    `${plural(jobs, "job")} of task ${quote(name)} had not completed when the drain time ended, ` +
      `so the worst responses are missing. Raise "drain", lower the load, or set "overrun" to skip or abort.`,
  ];
}
