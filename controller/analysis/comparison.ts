import { formatPairs } from "../../base/text.js";
import type { Point } from "../experiment/model.js";
import { figuresOf, type Measurement, type Metric, type MetricName } from "./metrics.js";

/** One metric of one series at one point, over all the valid runs of that point. */
export interface Pooled {
  point: Point;
  measurement: Measurement;
  runs: number;
  /** Each run's own p99 or value, which shows how much runs differ. */
  perRun: number[];
}

const seriesKey = ({ workload, node, labels }: MetricName): string => JSON.stringify([workload, node, labels]);

/** What ranks points: a distribution's 99th percentile, or the value. */
export function rankingFigure(measurement: Measurement): number | undefined {
  const figures = figuresOf(measurement);
  return figures && ("value" in figures ? figures.value : "p99" in figures ? figures.p99 : undefined);
}

/** Pools the repetitions of each point by adding their histograms. Percentiles are never averaged. */
export class Comparison {
  readonly #pooled = new Map<string, Pooled>();
  readonly #predictions = new Map<string, Metric>();

  /** Takes over the measurements. */
  addRun(point: Point, measurements: readonly Measurement[], metrics: readonly Metric[]): void {
    for (const measurement of measurements) {
      const figure = rankingFigure(measurement);
      const key = keyOf(point, measurement, measurement.name);
      const pooled = this.#pooled.get(key) ?? { point, measurement, runs: 0, perRun: [] };
      if (pooled.runs++ > 0) {
        pooled.measurement.tally.add(measurement.tally);
        pooled.measurement.lengthNs += measurement.lengthNs;
      }
      if (figure !== undefined) pooled.perRun.push(figure);
      this.#pooled.set(key, pooled);
    }
    for (const metric of metrics) {
      if (metric.source === "predicted") this.#predictions.set(keyOf(point, metric, metric.name), metric);
    }
  }

  get entries(): Pooled[] {
    return [...this.#pooled.values()];
  }

  /** Another metric of the same series at the same point. */
  beside({ point, measurement }: Pooled, name: string): Pooled | undefined {
    return this.#pooled.get(keyOf(point, measurement, name));
  }

  predictionFor({ point, measurement }: Pooled, name: string): Metric | undefined {
    return this.#predictions.get(keyOf(point, measurement, name));
  }
}

function keyOf(point: Point, series: MetricName, name: string): string {
  return `${formatPairs(point)} ${seriesKey(series)} ${name}`;
}

export interface Ranking {
  best: Pooled;
  worst: Pooled;
  /** Whether every run of the best point beat every run of the worst. Undefined with a single run of either. */
  apart: boolean | undefined;
}

/** Ranks the points of one metric of one series. Undefined unless two or more have data. */
export function rank(entries: readonly Pooled[], better: "lower" | "higher"): Ranking | undefined {
  const sign = better === "lower" ? 1 : -1;
  const sorted = entries
    .filter(({ perRun }) => perRun.length > 0)
    .map((entry) => ({ entry, score: sign * rankingFigure(entry.measurement)! }))
    .sort((a, b) => a.score - b.score);
  if (sorted.length < 2) return undefined;
  const [best, worst] = [sorted[0]!.entry, sorted.at(-1)!.entry];
  if (best.perRun.length < 2 || worst.perRun.length < 2) return { best, worst, apart: undefined };
  const worstOfBest = best.perRun.reduce((most, figure) => Math.max(most, sign * figure), Number.NEGATIVE_INFINITY);
  return { best, worst, apart: worst.perRun.every((figure) => sign * figure > worstOfBest) };
}
