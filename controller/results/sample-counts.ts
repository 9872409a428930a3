// How many samples a run's figures rest on.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sum } from "../../base/collections.js";
import { decodeIntervals } from "../../proto/intervals.js";
import type { Interval } from "../../proto/messages.js";
import { TOTALS } from "../../proto/run-files.js";
import type { Metric, MetricName } from "../analysis/metrics.js";
import { readingsOf } from "../analysis/readings.js";
import type { Subject } from "../experiment/model.js";
import type { RunRecord } from "./format.js";

const keyOf = ({ workload, node, name, labels }: Omit<MetricName, "unit" | "source">): string =>
  JSON.stringify([workload, node, name, labels]);

/** None if the file is gone or damaged: the figures themselves are in the record. */
function totalsIn(folder: string): Interval[] {
  try {
    return decodeIntervals(readFileSync(join(folder, TOTALS))).intervals;
  } catch {
    return [];
  }
}

/** A record of the first release has only the counts of its distributions. The others are in its roles' folders. */
export class SampleCounts {
  readonly #stored = new Map<string, number | undefined>();
  readonly #metrics: readonly Metric[];

  constructor(runDir: string, { roles, metrics }: RunRecord) {
    this.#metrics = metrics;
    if (metrics.every((one) => "count" in one || one.samples !== undefined || one.source === "predicted")) return;
    for (const { workload, node, folder, series } of roles) {
      for (const totals of totalsIn(join(runDir, folder))) {
        const { labels = {}, columns = [], metrics: own = [] } = series[totals.series] ?? {};
        for (const { name, column } of own)
          this.#stored.set(keyOf({ workload, node, name, labels }), totals.columns[columns.indexOf(column)]?.count);
      }
    }
  }

  /** Undefined for a prediction. */
  of(metric: Metric): number | undefined {
    return "count" in metric ? metric.count : (metric.samples ?? this.#stored.get(keyOf(metric)));
  }

  /** By the keys of the subject's readings. */
  ofSubject(subject: Subject): Map<string, number | undefined> {
    const counted = this.#metrics.map((metric) => ({ ...metric, count: this.of(metric) }) as Metric);
    const readings = readingsOf({ ...subject, statistic: "count", percent: undefined }, counted);
    if (subject.statistic !== "sum") return new Map(readings.map(({ key, value }) => [key, value]));
    return new Map([["", sum(readings.map(({ value }) => value ?? Number.NaN))]]);
  }
}

/** Null if none is known. */
export function fewestOf(counts: readonly (number | undefined)[]): number | null {
  const known = counts.filter((count): count is number => Number.isFinite(count));
  return known.length > 0 ? known.reduce((a, b) => Math.min(a, b)) : null;
}
