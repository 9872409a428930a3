import { formatPairs } from "../../base/text.js";
import type { Point } from "../experiment/model.js";
import { type Figures, figuresOf, type Measurement, type Metric, type MetricName } from "./metrics.js";

/** One metric of one series at one point, over all the valid runs of that point. */
export interface Pooled {
  point: Point;
  measurement: Measurement;
  runs: number;
  /** Each run's own ranking figures, which show how much runs differ. */
  perRun: Record<Direction, number>[];
}

type Direction = "lower" | "higher";

const seriesKey = ({ workload, node, labels }: MetricName): string => JSON.stringify([workload, node, labels]);

/** A total is that of one run, so that points with more runs do not look larger. */
export function pooledFigures({ measurement, runs }: Pick<Pooled, "measurement" | "runs">): Figures | undefined {
  return measurement.reduction === "total" ? { value: measurement.tally.sum / runs } : figuresOf(measurement);
}

/** What ranks points: the value, or of a distribution the 99th percentile. Where higher is better, that would be its luckiest end. */
export function rankingFigure(pooled: Pick<Pooled, "measurement" | "runs">, better: Direction): number | undefined {
  const figures = pooledFigures(pooled);
  if (!figures || "value" in figures) return figures?.value;
  return "p99" in figures ? figures[better === "lower" ? "p99" : "p50"] : undefined;
}

/** Pools the repetitions of each point by adding their histograms. Percentiles are never averaged. */
export class Comparison {
  readonly #pooled = new Map<string, Pooled>();
  readonly #predictions = new Map<string, Metric>();

  /** Takes over the measurements. */
  addRun(point: Point, measurements: readonly Measurement[], metrics: readonly Metric[]): void {
    for (const measurement of measurements) {
      const [lower, higher] = (["lower", "higher"] as const).map((better) =>
        rankingFigure({ measurement, runs: 1 }, better),
      );
      const key = keyOf(point, measurement, measurement.name);
      const pooled = this.#pooled.get(key) ?? { point, measurement, runs: 0, perRun: [] };
      if (pooled.runs++ > 0) {
        pooled.measurement.tally.add(measurement.tally);
        pooled.measurement.lengthNs += measurement.lengthNs;
      }
      if (lower !== undefined) pooled.perRun.push({ lower, higher: higher! });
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
export function rank(entries: readonly Pooled[], better: Direction): Ranking | undefined {
  const sign = better === "lower" ? 1 : -1;
  const sorted = entries
    .filter(({ perRun }) => perRun.length > 0)
    .map((entry) => ({ entry, score: sign * rankingFigure(entry, better)! }))
    .sort((a, b) => a.score - b.score);
  if (sorted.length < 2) return undefined;
  const [best, worst] = [sorted[0]!.entry, sorted.at(-1)!.entry];
  if (best.perRun.length < 2 || worst.perRun.length < 2) return { best, worst, apart: undefined };
  const worstOfBest = best.perRun.reduce(
    (most, figure) => Math.max(most, sign * figure[better]),
    Number.NEGATIVE_INFINITY,
  );
  return { best, worst, apart: worst.perRun.every((figure) => sign * figure[better] > worstOfBest) };
}
