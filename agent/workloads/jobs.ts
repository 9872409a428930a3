// How a workload offers its jobs to a trace, and the metrics that it gains by that.
import { unique } from "../../base/collections.js";
import { LOWER, metricsOf, omitsOf } from "./metrics.js";
import type { Labels, MetricSpec, WorkloadSpec } from "./spec.js";

/** Names a table with a row for each job of a thread, which runs them in turn. Its first column is the release. */
export interface JobsSpec<Parameters = unknown> {
  table: string;
  /** The columns with the times from release to start and to completion, as the thread itself read them. */
  start: string;
  response: string;
  /** The column with the CPU time that the job was to use. */
  cost?: string | undefined;
  /** The relative deadline of a series' jobs. Without this, that of its thread's timing. */
  deadlineNs?(parameters: Parameters, labels: Labels): number | undefined;
  /** The thread that chooses which job runs, where that is not left to the kernel. */
  dispatcher?(parameters: Parameters): string | undefined;
  /**
   * A table with a row for each time that a job asks for a lock, whose series have the job's labels and `lock`. Its
   * columns hold the times from asking to having it, and from having it until just before letting it go.
   */
  sections?: { table: string; wait: string; held: string };
}

/** What a response is split into. They never overlap. */
export const PARTS = {
  release_latency: "From release until the thread could run.",
  computation: "On a CPU.",
  blocking: "Waiting for a thread of lower base priority, which ran or held a lock.",
  interference: "Waiting for threads of the same or a higher base priority, and for interrupts.",
  idle_wait: "Ready while its CPU was idle: waking from a sleep state, throttled, or held back by a policy.",
  backlog: "Waiting for the task's own earlier jobs.",
  suspension: "Asleep in the middle of the job, and not for a lock.",
  stopped: "Stopped by a signal, as outside a time partition's slots.",
} as const;

export type Part = keyof typeof PARTS;
export const PART_NAMES = Object.keys(PARTS) as Part[];

/** No thread writes it: the controller works it out from the trace. */
export const PARTS_TABLE = "parts";

export const PARTS_COLUMNS: Record<string, string> = {
  release: "When the job was due to be released.",
  ...PARTS,
  unexplained: "1 if the job completed and the trace cannot split it. Its parts are then NaN.",
};

const metric = metricsOf(PARTS_TABLE);

export const PART_METRICS: Record<string, MetricSpec> = {
  ...Object.fromEntries(
    PART_NAMES.map((part) => [part, metric(part, "distribution", "ns", `${PARTS[part]} Needs a trace.`, LOWER)]),
  ),
  unexplained: metric("unexplained", "total", "count", "Completed jobs that the trace cannot split.", LOWER),
};

export function withParts(spec: WorkloadSpec): WorkloadSpec {
  if (!spec.jobs) return spec;
  // Only a job with a response has parts, so they omit what that does.
  const { table, response } = spec.jobs;
  const unfinished = Object.values(spec.metrics)
    .filter((one) => one.table === table && one.column === response)
    .flatMap(omitsOf);
  const parts = PART_NAMES.map((part) => [
    part,
    { ...PART_METRICS[part]!, omits: unique([...unfinished, "unexplained"]) },
  ]);
  return {
    ...spec,
    tables: { ...spec.tables, [PARTS_TABLE]: PARTS_COLUMNS },
    times: { ...spec.times, [PARTS_TABLE]: { delays: PART_NAMES } },
    metrics: { ...spec.metrics, ...PART_METRICS, ...Object.fromEntries(parts) },
  };
}
