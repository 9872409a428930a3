// A figure at one point: the average of its runs' values, and how sure that is. The metric's kind decides both.
import type { MetricKind } from "../../agent/workloads/spec.js";
import { sum } from "../../base/collections.js";
import { type Interval, LEAST_RUNS, marginOf, mean, varies, wilsonInterval } from "./statistics.js";

/** A figure in one run. */
export interface Observation {
  value: number;
  /** Equal for the runs of two points that faced the same random draws. */
  block?: string | undefined;
  /** Of a share of events, such as jobs: how many there were. */
  events?: number | undefined;
}

/** How a figure is averaged, which is the same at all points. */
export interface Scale {
  kind: MetricKind;
  geometric: boolean;
  /** What the figure can be. */
  range: Interval;
}

/**
 * Times, rates and amounts vary by factors, so their mean is geometric. `values` are those of all points; they only
 * rule out what they contradict, as a zero does a geometric mean, or a command's 250% a limit of 100%.
 */
export function scaleOf(kind: MetricKind, signed: boolean, values: readonly number[]): Scale {
  const isShare = kind === "share" || kind === "yes-no";
  const least = signed || values.some((value) => value < 0) ? Number.NEGATIVE_INFINITY : 0;
  const most = isShare && least === 0 && values.every((value) => value <= 1) ? 1 : Number.POSITIVE_INFINITY;
  const geometric = !isShare && kind !== "count" && !signed && values.every((value) => value > 0);
  return { kind: kind === "yes-no" && most > 1 ? "share" : kind, geometric, range: [least, most] };
}

export const valuesOf = (runs: readonly Observation[]): number[] => runs.map(({ value }) => value);

/** On which the runs are averaged, and back. */
export const transformsOf = ({ geometric }: Scale): [(value: number) => number, (value: number) => number] =>
  geometric ? [Math.log, Math.exp] : [Number, Number];

export function averageOf(scale: Scale, runs: readonly Observation[]): number {
  const [forth, back] = transformsOf(scale);
  const values = valuesOf(runs);
  return varies(values) ? back(mean(values.map(forth))) : values[0]!;
}

/** How many trials a share rests on: runs for a yes or no, and else events. Undefined for any other figure. */
export function trialsOf({ kind, range }: Scale, runs: readonly Observation[]): number | undefined {
  if (kind === "yes-no") return runs.length;
  const events = sum(runs.map((run) => run.events ?? Number.NaN));
  return kind === "share" && range[1] === 1 && events > 0 ? events : undefined;
}

/**
 * Student's over runs, cut to what the figure can be. For a share it is at least as wide as Wilson's over its trials,
 * so runs that agree by luck do not look exact. Undefined with too few runs, or for any other figure that does not vary.
 */
export function intervalOf(scale: Scale, runs: readonly Observation[], confidence: number): Interval | undefined {
  if (runs.length < LEAST_RUNS) return undefined;
  const [forth, back] = transformsOf(scale);
  const values = valuesOf(runs).map(forth);
  const trials = trialsOf(scale, runs);
  const ends = trials ? [...wilsonInterval(averageOf(scale, runs), trials, 1 - confidence)] : [];
  if (varies(values) && scale.kind !== "yes-no") {
    const margin = marginOf(values, 1 - confidence);
    ends.push(back(mean(values) - margin), back(mean(values) + margin));
  }
  if (ends.length === 0) return undefined;
  return [Math.max(scale.range[0], Math.min(...ends)), Math.min(scale.range[1], Math.max(...ends))];
}
