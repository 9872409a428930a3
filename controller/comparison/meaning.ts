// What a figure is, as its workload's spec declares it.
import { specFor } from "../../agent/workloads/catalog.js";
import { kindOf } from "../../agent/workloads/metrics.js";
import { FOUND, type Labels, type MetricKind, type MetricSpec, type WorkloadSpec } from "../../agent/workloads/spec.js";
import type { Subject, Workload } from "../experiment/model.js";
import { metricSpecOf } from "../experiment/subjects.js";

export interface Meaning {
  kind: MetricKind;
  signed: boolean;
  better: "lower" | "higher" | null;
  /** It is a mean over events, so its samples count them. */
  isOfEvents: boolean;
  /** It is a total over the duration. */
  growsWithDuration: boolean;
  /** Undefined for a prediction, and for a workload that this release lacks. */
  metric: MetricSpec | undefined;
  /** All of its workload's. */
  metrics: WorkloadSpec["metrics"];
  isBackgroundSeries(labels: Labels): boolean;
}

export function meaningOf(subject: Subject, workloads: readonly Workload[]): Meaning {
  const { statistic, metric: name, unit } = subject;
  const workload = workloads.find((one) => one.name === subject.workload);
  const spec = workload && specFor(workload);
  const { metrics = {}, predictions = {} } = spec ?? {};
  const metric = workload && metricSpecOf(workload, name);
  const own = kindOf(metric ?? (Object.hasOwn(predictions, name) ? predictions[name]! : { unit }));
  // A sum of shares, or a spread of answers, has left the range of its parts.
  const isDerived = statistic === "sd" || (statistic === "sum" && (own === "share" || own === "yes-no"));
  return {
    kind: statistic === "count" ? "count" : isDerived && own !== "time" ? "amount" : own,
    signed: metric?.signed === true && statistic !== "count",
    better: statistic === "count" ? null : statistic === "sd" ? "lower" : (metric?.better ?? null),
    isOfEvents: statistic === "value" && metric?.reduction === "mean" && metric.table !== FOUND,
    growsWithDuration: metric?.reduction === "total" && !spec!.endsByItself?.(workload!.parameters),
    metric,
    metrics,
    isBackgroundSeries: (labels) => spec?.isBackgroundSeries?.(workload!.parameters, labels) ?? false,
  };
}
