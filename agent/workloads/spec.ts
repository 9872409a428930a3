// What a workload declares. The controller reads specs on any machine, so a spec loads no native code.
import type { z } from "zod";
import type { Timeline } from "../../proto/messages.js";
import type { Unit } from "../../proto/units.js";
import type { Timing } from "../schedulers/cpu/assign.js";
import type { Bound } from "../schedulers/cpu/response-time.js";

export type Labels = Record<string, string>;
export type Source = "measured" | "modelled" | "predicted";

export interface WorkloadSpec<Parameters = unknown> {
  type: string;
  /** Raised when parameters or tables change, so that a controller never drives a program that reads them otherwise. */
  version: number;
  summary: string;
  parameters: z.ZodType<Parameters, unknown>;
  roles: Record<string, RoleSpec>;
  /** Each table's columns, with what they hold. The first is the row's time, in ns from time zero. */
  tables: Record<string, Record<string, string>>;
  metrics: Record<string, MetricSpec>;
  predictions: Record<string, PredictionSpec>;
  /** The module that exports the `Program`. */
  program: URL;

  /** The threads of a role on one node. An InputError says why the parameters do not fit the timeline. */
  threads(parameters: Parameters, context: { role: string; timeline: Timeline }): ThreadSpec[];
  predict?(parameters: Parameters, context: PredictionContext): Prediction[];
}

export interface RoleSpec {
  summary: string;
  /** A background role is the others' surroundings: it goes on until they have finished. */
  background?: boolean;
}

export interface ThreadSpec {
  name: string;
  /** Its key under `scheduler.roles`, besides the role's own name. */
  stage: string;
  /** For a periodic thread. It gives rm and dm their order, deadline its reservation, and the analysis its input. */
  timing?: Timing;
  priority?: number | undefined;
  series: SeriesSpec[];
}

/** The rows that one thread writes to one table. */
export interface SeriesSpec {
  table: string;
  labels: Labels;
  /** The highest steady rate. It sizes the ring. */
  rowsPerSecond: number;
  /** Where the number is known beforehand, a run with any other is invalid. */
  exactRows?: number;
}

/**
 * How a metric follows from a column. Cells that hold NaN are left out.
 * `distribution`: count, mean, extremes and percentiles. `total`: the sum. `mean`: the sum over the count.
 * `rate`: the sum per second. `share`: the sum, a time, over the time that passed.
 */
export type Reduction = "distribution" | "total" | "mean" | "rate" | "share";

export interface MetricSpec {
  summary: string;
  table: string;
  column: string;
  reduction: Reduction;
  unit: Unit;
  /** Absent where neither direction is better. */
  better?: "lower" | "higher";
  /** Shown in the terminal's comparison. The workload's first such metric gives the headline. */
  headline?: boolean;
}

export interface PredictionSpec {
  summary: string;
  unit: Unit;
  /** The metric that it is shown beside. */
  predicts: string;
}

export interface PredictionContext {
  role: string;
  /** Response-time analysis of one of the role's threads, among all the threads on its machine. */
  responseBound(thread: string): Bound;
}

/** Without a value, the note says why there is none. */
export interface Prediction extends Bound {
  name: string;
  labels: Labels;
}
