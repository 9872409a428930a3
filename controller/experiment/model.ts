// An experiment with nothing left to interpret. It is printed by `plan --json` and stored with each run.
import type { Timing } from "../../agent/schedulers/cpu/assign.js";
import type { Policy } from "../../agent/schedulers/cpu/settings.js";
import type { Labels, SeriesSpec } from "../../agent/workloads/spec.js";
import type { Scheduling, Timeline } from "../../proto/messages.js";
import type { Unit } from "../../proto/units.js";

/** The swept values of one run. */
export type Point = Record<string, unknown>;

export interface Experiment {
  seed: number;
  timeline: Timeline;
  nodeTimeoutNs: number;
  /** For each role on each node. 0 keeps no raw samples. */
  rawLimitBytes: number;
  /** What the links of a local lab are limited to, or 0. */
  linkBitsPerSecond: number;
  nodes: Record<string, Group>;
  workloads: Workload[];
  expect: Expectation[];
}

export interface Group {
  count: number;
  select: Labels;
}

export interface Workload {
  name: string;
  type: string;
  parameters: unknown;
  /** The SHA-256 of each file that it ships. */
  inputs: string[];
  roles: Role[];
}

/** It runs once on each node of its group. */
export interface Role {
  name: string;
  group: string;
  threads: Thread[];
}

export interface Thread {
  name: string;
  stage: string;
  /** As the file names it. */
  policy: Policy;
  /** What the kernel is asked for. */
  scheduling: Scheduling;
  timing?: Timing;
  series: SeriesSpec[];
}

export const COMPARISONS = ["<=", ">=", "==", "!=", "<", ">"] as const;

export interface Expectation {
  /** In its one spelling. */
  text: string;
  /** `value`, `sum`, `count`, `min`, `mean`, `max`, `sd` or `percentile`. */
  statistic: string;
  percent?: number;
  workload: string;
  metric: string;
  labels: Labels;
  comparison: (typeof COMPARISONS)[number];
  threshold: number;
  unit: Unit;
}
