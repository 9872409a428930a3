// A task set, as an experiment describes it. It travels as JSON, so it holds no infinity.
import { type Distribution, meanOf } from "./distribution.js";

export interface Task {
  name: string;
  minCostNs: number;
  maxCostNs: number;
  /** Where they are not uniform between those two. */
  costs?: Distribution;
  /** What it tells a policy that its jobs need at most, where that is not `maxCostNs`. */
  declaredCostNs?: number;
  /** The least time between releases. 0 for an aperiodic task. */
  periodNs: number;
  /** From the release. */
  deadlineNs: number;
  offsetNs: number;
  priority?: number | undefined;
  /** Comes on top of the period between two releases: a sporadic task's delay, or an aperiodic one's whole gap. */
  gaps?: Distribution;
  /** An aperiodic task's releases, in order, in place of `gaps`. */
  releasesNs?: number[];
  /** From the release, in order. A job counts only if it runs whole inside one. */
  windows?: Window[];
  /** In order, and apart. */
  sections?: Section[];
  /** Memory that a job has to bring back into the cache after a preemption. */
  workingSetBytes?: number;
}

export interface Window {
  fromNs: number;
  toNs: number;
}

/** A part of a job's cost during which it holds a lock. */
export interface Section {
  lock: string;
  /** The CPU time that the job has used before it. */
  afterNs: number;
  holdNs: number;
}

export type Overrun = "queue" | "skip" | "abort";
export type Locking = "none" | "inherit" | "ceiling";

export interface TaskSet {
  tasks: Task[];
  overrun: Overrun;
  locking?: Locking;
}

/** The deadline of an aperiodic task that names none. */
export const NO_DEADLINE_NS = 1e15;

export const isAperiodic = ({ periodNs }: Task): boolean => periodNs === 0;

export const costsOf = ({ costs, minCostNs, maxCostNs }: Task): Distribution =>
  costs ?? { minNs: minCostNs, maxNs: maxCostNs };

/** What admission and budgets go by. The jobs may need more. */
export const declaredCostOf = ({ declaredCostNs, maxCostNs }: Task): number => declaredCostNs ?? maxCostNs;

/** Its mean number of releases in a second of a run of this length. */
export function rateOf({ periodNs, gaps, releasesNs }: Task, durationNs: number): number {
  if (releasesNs) return (releasesNs.filter((timeNs) => timeNs < durationNs).length * 1e9) / durationNs;
  return 1e9 / (periodNs + (gaps ? meanOf(gaps) : 0));
}
