// What a campaign's folder holds. docs/results.md describes it for users; change both together.
import type { Labels, Reduction, Source } from "../../agent/workloads/spec.js";
import type { PackedTally } from "../../base/tally.js";
import type { Facts, Scheduling, ThreadUsage } from "../../proto/messages.js";
import type { Unit } from "../../proto/units.js";
import type { ClockOffset } from "../analysis/clock-offset.js";
import type { Metric, MetricName } from "../analysis/metrics.js";
import type { Verdict } from "../analysis/verdicts.js";
import type { Experiment, Point } from "../experiment/model.js";

export const FORMAT = 1;

export const SUMMARY_FILE = "summary.json";
export const EXPERIMENT_FILE = "experiment.yaml";
export const RUN_FILE = "run.json";
export const HISTOGRAMS_FILE = "histograms.json";
export const CONTROLLER_LOG = "controller.log";

export const INPUTS_FOLDER = "inputs";

export const runFolder = (index: number): string => `runs/${String(index + 1).padStart(4, "0")}`;
export const nodeFolder = (node: string): string => `nodes/${node}`;

export interface CampaignSummary {
  format: number;
  campaign: string;
  name: string;
  dir: string;
  verdict: Verdict;
  /** Why the campaign is not whole. Each run has reasons of its own. */
  reasons: string[];
  plannedRuns: number;
  runs: RunSummary[];
}

export interface RunSummary {
  id: string;
  /** From the campaign's folder. */
  folder: string;
  point: Point;
  repetition: number;
  seed: number;
  verdict: Verdict;
  reasons: string[];
  metrics: Metric[];
}

export interface RunRecord extends RunSummary {
  format: number;
  campaign: string;
  name: string;
  index: number;
  /** The controller's wall clock at time zero: ISO 8601, and as Unix nanoseconds in decimal. Null if it never came. */
  zero: { time: string; unixNs: string } | null;
  experiment: Experiment;
  nodes: NodeRecord[];
  roles: RoleRecord[];
}

export interface NodeRecord {
  name: string;
  group: string;
  labels: Labels;
  facts: Facts;
  housekeepingCpus?: number[];
  links?: Link[];
  /** At time zero, and after the run. */
  clock?: ClockOffset;
  clockAfter?: ClockOffset;
}

/** A local node's adapter, with its limit as read back from the kernel. 0 is none. */
export interface Link {
  adapter: string;
  bitsPerSecond: number;
}

export interface RoleRecord {
  workload: string;
  type: string;
  role: string;
  node: string;
  /** From the run's folder. */
  folder: string;
  /** The node's number among those of the role. */
  place: number;
  /** What the workload chose or read back on the node. */
  details: Record<string, string>;
  /** How far this node's clock can be from that of any other node of the workload, at any time of the run. */
  clockUncertaintyNs?: number;
  buffersLocked?: boolean;
  peakMemoryBytes?: number;
  threads: ThreadRecord[];
  series: SeriesRecord[];
}

export interface ThreadRecord {
  name: string;
  stage: string;
  seed: number;
  requested: Scheduling;
  /** As read back from the kernel. */
  applied?: Scheduling | null;
  threadId?: number;
  usage?: Omit<ThreadUsage, "name">;
}

/** Says all that is needed to read a series' files and to work out its metrics, without the workload's code. */
export interface SeriesRecord {
  id: number;
  thread: string;
  table: string;
  labels: Labels;
  columns: string[];
  metrics: {
    name: string;
    column: string;
    reduction: Reduction;
    unit: Unit;
    source: Source;
    crossesClocks?: boolean;
  }[];
  rowsPerSecond: number;
  exactRows?: number;
  rows?: number;
  /** From the run's folder: rows of little-endian doubles. Absent if no row was kept. */
  samples?: string;
}

export interface HistogramsFile {
  format: number;
  histograms: (MetricName & PackedTally)[];
}
