import { PART_NAMES } from "../../agent/workloads/jobs.js";
import { sum, unique } from "../../base/collections.js";
import { plural } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import { hasLabels, type Metric } from "../analysis/metrics.js";
import type { Culprit, ExplainedJob, Explanation, TaskSummary } from "../analysis/trace/explanation.js";
import { describeActor, describeJob, describeTask } from "../analysis/trace/words.js";
import { table } from "./output.js";

const SHOWN_CULPRITS = 5;
/** Of the job's time. */
const LEAST_SHOWN = 0.005;

const time = (ns: number): string => formatQuantity(ns, "ns");
const share = (ratio: number): string => formatQuantity(ratio, "ratio");
const indent = (text: string): string => text.replace(/^/gm, "  ");

export function showExplanation(
  { traces, tasks, worst }: Omit<Explanation, "format">,
  metrics: readonly Metric[],
): string {
  const withNode = unique(tasks.map(({ node }) => node)).length > 1;
  const loads = traces.map(({ node, events, missedSwitches, cpus }) => {
    const busy = cpus.flatMap(({ cpu, utilisation }) =>
      utilisation === null ? [] : `CPU ${cpu} ${share(utilisation)}`,
    );
    const missed = missedSwitches > 0 ? `, and missed ${missedSwitches} that the kernel did not count as lost` : "";
    return `${node} traced ${plural(events, "event")}${missed}${busy.length > 0 ? `; busy: ${busy.join(", ")}` : ""}`;
  });
  const misses = worst.filter(({ missed }) => missed);
  const [title, shown] =
    misses.length > 0 ? ["Worst misses", misses] : ["No split job missed. Each task's slowest", worst];
  return [
    loads.join("\n"),
    ...(tasks.length === 0 ? ["No workload of this run has jobs to explain."] : []),
    ...tasks.map((task) => showTask(task, metrics, withNode)),
    ...(shown.length > 0 ? [`${title}:`, ...shown.map((job) => showJob(job, withNode))] : []),
  ].join("\n\n");
}

/** A part that never came up has no row. */
function showTask(task: TaskSummary, metrics: readonly Metric[], withNode: boolean): string {
  const { jobs, largestError, computationOverCost } = task;
  const own = metrics.filter(
    (one) => one.workload === task.workload && one.node === task.node && hasLabels(one, task.labels),
  );
  const parts = PART_NAMES.flatMap((part) => own.filter((one) => one.name === part)).flatMap((one) =>
    "max" in one && one.max > 0 ? one : [],
  );
  const totalNs = sum(parts.map(({ mean }) => mean));
  const rows = parts.map(({ name, mean, p50, p99, max }) => [
    name,
    ...[mean, p50, p99, max].map(time),
    share(mean / totalNs),
  ]);
  const checks = [
    `${jobs.split.toLocaleString("en-US")} of ${plural(sum(Object.values(jobs)), "job")} split${jobs.dropped > 0 ? `, ${jobs.dropped} dropped` : ""}`,
    ...(jobs.split + jobs.mismatched > 0 ? [`parts within ${share(largestError)} of each response`] : []),
    ...(computationOverCost === null ? [] : [`computation ${share(computationOverCost)} of cost`]),
  ];
  const heading = `${describeTask(task, withNode)}: ${checks.join("; ")}`;
  return rows.length > 0
    ? `${heading}\n${indent(table([["part", "mean", "p50", "p99", "max", "share"], ...rows], 1))}`
    : heading;
}

function deedOf({ did, holder, locks = [] }: Culprit): string {
  if (did === "delayed") return `kept ${holder} off the CPU`;
  if (did === "held" || locks.length > 0) return `held ${locks.join(", ") || "a lock"}`;
  return did === "woke" ? "woke it" : "ran";
}

function showJob(job: ExplainedJob, withNode: boolean): string {
  const { parts, causes, culprits } = job;
  const leastNs = LEAST_SHOWN * sum(Object.values(parts));
  const split = PART_NAMES.filter((part) => parts[part] >= leastNs && parts[part] > 0).map(
    (part) => `${part} ${time(parts[part])}`,
  );
  const rows = culprits
    .filter(({ ns }) => ns >= leastNs)
    .slice(0, SHOWN_CULPRITS)
    .map((culprit) => [describeActor(culprit), deedOf(culprit), culprit.part, time(culprit.ns)]);
  const lines = [
    ...causes.map((cause, place) => `${place === 0 ? "Cause" : "Also"}: ${cause}.`),
    `Parts: ${split.join(", ")}`,
    ...(rows.length > 0 ? [table([["who", "did", "as", "for"], ...rows], 3)] : []),
  ];
  return `${describeJob(job, withNode)}\n${indent(lines.join("\n"))}`;
}
