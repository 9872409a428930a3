// What every dispatcher reports of itself, and the threads that it adds to a role.
import { LOWER, metricsOf, WHOLE } from "../workloads/metrics.js";
import type { MetricSpec, SeriesSpec, ThreadSpec, WorkloadSpec } from "../workloads/spec.js";

export const [DISPATCHER, WATCHDOG] = ["dispatcher", "watchdog"];

/** After each decision the jobs get at least this long, or a short budget or alarm would let nothing run. */
export const LEAST_WAIT_NS = 25_000;
export const WATCH_EVERY_NS = 100e6;

export const decisionTables = {
  decisions: {
    time: "When the dispatcher woke.",
    lateness: "From the time that it had asked for. NaN if a job's end woke it.",
    decision: "From waking to the policy's decision.",
    overhead: "From waking until the decision was carried out and recorded.",
    cpu: "Its CPU time since the last decision, with the kernel's work of waking it.",
  },
};

export const decisionTimes: WorkloadSpec["times"] = { decisions: { delays: ["overhead"] } };

const decisions = metricsOf("decisions");

export const decisionMetrics: Record<string, MetricSpec> = {
  decision: decisions("decision", "distribution", "ns", "The dispatcher's time for one decision.", {
    ...LOWER,
    ...WHOLE,
  }),
  dispatch: decisions("overhead", "distribution", "ns", "The same, with carrying it out.", { ...LOWER, ...WHOLE }),
  dispatch_lateness: decisions("lateness", "distribution", "ns", "How late the dispatcher's timer woke it.", {
    ...LOWER,
    ...WHOLE,
  }),
  dispatch_load: decisions("cpu", "share", "ratio", "The share of a CPU that the dispatcher used.", LOWER),
};

/** They come after the role's other threads. */
export function dispatcherThreads(decisionsPerSecond: number, series: SeriesSpec[]): ThreadSpec[] {
  // A policy's own alarms come on top, and a ring holds four seconds of rows where it is emptied every 50 ms.
  const rowsPerSecond = Math.min(decisionsPerSecond + 2000, 1e9 / LEAST_WAIT_NS);
  return [
    {
      name: DISPATCHER,
      stage: DISPATCHER,
      duty: "dispatcher",
      series: [{ table: "decisions", labels: {}, rowsPerSecond }, ...series],
    },
    { name: WATCHDOG, stage: WATCHDOG, duty: "watchdog", series: [] },
  ];
}

/** Each of a policy's signals has a table of its own, with the columns time and value. */
export const signalTable = (name: string): string => `signal_${name}`;
