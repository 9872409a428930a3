// InfluxDB's schema. Every tag has a bounded set of values within a campaign; the run is a field, because as a tag it
// would multiply the series by the number of runs. A node has one run at a time, so points of two runs never collide.
import { Point } from "@influxdata/influxdb-client";
import { formatPairs } from "../../base/text.js";
import type { Metric } from "../analysis/metrics.js";
import type { RunRecord } from "./format.js";

const FIGURES = ["value", "count", "min", "mean", "p50", "p99", "p999", "max", "sd", "uncertainty"];

/** The line protocol cannot end a tag in a backslash, so backslashes, and the escape itself, are percent-encoded. */
function tagValue(text: string): string {
  return text.replace(/\\|%(?=5C|25)/g, (character) => encodeURIComponent(character));
}

function pointOf(measurement: string, run: RunRecord, unixNs: bigint): Point {
  // A timestamp goes as text, since a number would round it.
  return new Point(measurement)
    .tag("campaign", run.campaign)
    .stringField("run", run.id)
    .stringField("point", formatPairs(run.point))
    .timestamp(`${unixNs}`);
}

/** Every figure is a float: a field's first type would otherwise win for good. */
function metricPoint(measurement: string, run: RunRecord, unixNs: bigint, metric: Metric): Point {
  const point = pointOf(measurement, run, unixNs);
  const { node, workload, name, source, labels } = metric;
  for (const [key, value] of Object.entries({ ...labels, node, workload, metric: name, source })) {
    point.tag(key, tagValue(value));
  }
  for (const [key, value] of Object.entries(metric)) if (FIGURES.includes(key)) point.floatField(key, value);
  return point.stringField("unit", metric.unit);
}

/** `startNs` counts from time zero. */
export function intervalPoints(run: RunRecord, startNs: number, metrics: readonly Metric[]): Point[] {
  const unixNs = BigInt(run.zero!.unixNs) + BigInt(startNs);
  return metrics.map((metric) => metricPoint("rtbed_interval", run, unixNs, metric));
}

/** The verdict, and the metrics of the whole run. A run that never started is placed at `endedUnixNs`. */
export function resultPoints(run: RunRecord, endedUnixNs: bigint): Point[] {
  const unixNs = run.zero ? BigInt(run.zero.unixNs) : endedUnixNs;
  const verdict = pointOf("rtbed_run", run, unixNs)
    .stringField("experiment", run.name)
    .stringField("verdict", run.verdict)
    .stringField("reasons", run.reasons.join("; ").slice(0, 4000))
    .floatField("repetition", run.repetition)
    .floatField("duration", run.experiment.timeline.durationNs);
  const metrics = run.metrics.map((metric) =>
    metricPoint("rtbed_result", run, unixNs, metric).stringField("verdict", run.verdict),
  );
  return [verdict, ...metrics];
}
