// Keys that several policies have.
import { time } from "../../../../proto/schema.js";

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
