// InfluxDB's schema. Every tag has a bounded set of values within a campaign; the run is a field, because as a tag it
// would multiply the series by the number of runs. A node has one run at a time, so points of two runs never collide.
import { join } from "node:path";
import { Point } from "@influxdata/influxdb-client";
import { codeOf } from "../../base/errors.js";
import { readRange } from "../../base/files.js";
import { formatPairs } from "../../base/text.js";
import { decodeIntervals, INTERVALS } from "../../proto/run-files.js";
import { type Metric, metricsOf } from "../analysis/metrics.js";
import type { RoleRecord, RunRecord } from "./format.js";
import { Charts } from "./influx-charts.js";
import { measurementsOf } from "./measurements.js";

const READ_BYTES = 256 * 1024;

export const FIGURES = ["value", "count", "min", "mean", "p50", "p99", "p999", "max", "sd", "uncertainty"];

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

/** Time zero. A run that never started is placed at its end, apart from any other. */
function placeOf(run: RunRecord): bigint {
  const endedMs = run.ended ? Date.parse(run.ended) : Date.now();
  return run.zero ? BigInt(run.zero.unixNs) : BigInt(endedMs) * 1_000_000n + BigInt(run.index);
}

export const chartsOf = (run: RunRecord): Charts => new Charts(run, placeOf(run));

/** The points of some of a role's intervals, from `offset` in their file on. It uses no bytes once there are no more. */
export async function intervalPoints(
  runDir: string,
  run: RunRecord,
  role: RoleRecord,
  offset: number,
  charts: Charts,
): Promise<{ points: Point[]; usedBytes: number }> {
  const bytes = await readRange(join(runDir, role.folder, INTERVALS), offset, READ_BYTES).catch((error) => {
    if (codeOf(error) === "ENOENT") return new Uint8Array();
    throw error;
  });
  const { intervals, usedBytes } = decodeIntervals(bytes);
  const points = intervals.flatMap((interval) => {
    const unixNs = BigInt(run.zero!.unixNs) + BigInt(interval.startNs);
    return metricsOf(measurementsOf(role, interval)).flatMap((metric) => [
      metricPoint("rtbed_interval", run, unixNs, metric),
      ...charts.interval(metric, unixNs),
    ]);
  });
  return { points, usedBytes };
}

/** All points of a stored run, in batches. */
export async function* pointsOf(runDir: string, run: RunRecord): AsyncGenerator<Point[]> {
  const charts = chartsOf(run);
  for (const role of run.zero ? run.roles : []) {
    for (let offset = 0; ; ) {
      const { points, usedBytes } = await intervalPoints(runDir, run, role, offset, charts);
      if (usedBytes === 0) break;
      offset += usedBytes;
      yield points;
    }
  }
  yield resultPoints(run);
}

/** The verdict, and the metrics of the whole run. */
export function resultPoints(run: RunRecord): Point[] {
  const unixNs = placeOf(run);
  const verdict = pointOf("rtbed_run", run, unixNs)
    .stringField("experiment", run.name)
    .stringField("verdict", run.verdict)
    .stringField("reasons", run.reasons.join("; ").slice(0, 4000))
    .floatField("repetition", run.repetition)
    .floatField("duration", run.experiment.timeline.durationNs);
  const metrics = run.metrics.map((metric) =>
    metricPoint("rtbed_result", run, unixNs, metric).stringField("verdict", run.verdict),
  );
  return [verdict, ...metrics, ...new Charts(run, unixNs).results()];
}
