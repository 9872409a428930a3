// What the specs of several policies have in common.

import { sum } from "../../../../base/collections.js";
import { time } from "../../../../proto/schema.js";
import { rateOf, type Task } from "../tasks/task.js";

export const reservationKeys = {
  runtime: time("2us", "4s").optional().describe("For a server: its CPU time in each period."),
  period: time("100us", "4s").optional().describe("For a server: the period of its budget."),
};

/** What a job takes beyond its cost, to wake, to read clocks and to be switched to. */
export const USUAL_MARGIN_NS = 200_000;

export const marginKeys = {
  margin: time("0", "1s")
    .optional()
    .describe("For harmonic, boosting-edf and admission-edf: added to each cost for overhead. 200us, if not given."),
};

/** For a signal with a row for each job. Listed releases may all come within one second. */
export function jobRowsPerSecond(tasks: readonly Task[], durationNs: number): number {
  return sum(tasks.map((task) => Math.max(rateOf(task, durationNs), task.releasesNs?.length ?? 0)));
}
