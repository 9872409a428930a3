// Inference over runs. Each value here is one run's: the samples within a run are correlated, and say nothing of the next.
import jStat from "jstat";
import { sum } from "../../base/collections.js";

/** Fewer runs on a side give no interval: two that happen to agree would look precise. */
export const LEAST_RUNS = 3;

export type Interval = [low: number, high: number];

export const mean = (values: readonly number[]): number => sum(values) / values.length;

export const varies = (values: readonly number[]): boolean => values.some((value) => value !== values[0]);

/** Exactly zero for equal values, whatever their sum rounds to. */
function deviations(values: readonly number[]): number[] {
  const offsets = values.map((value) => value - values[0]!);
  const centre = mean(offsets);
  return offsets.map((offset) => offset - centre);
}

const dot = (a: readonly number[], b: readonly number[]): number => sum(a.map((value, at) => value * b[at]!));

/** Of the mean of two or more values. */
export function standardError(values: readonly number[]): number {
  const own = deviations(values);
  return Math.sqrt(dot(own, own) / (values.length - 1) / values.length);
}

/** Pearson's, or 0 if either does not vary. */
export function correlation(a: readonly number[], b: readonly number[]): number {
  const [x, y] = [deviations(a), deviations(b)];
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y)) || 0;
}

/** Student's, for a two-sided interval that misses the truth with this risk. */
export const criticalValue = (risk: number, freedom: number): number => jStat.studentt.inv(1 - risk / 2, freedom);

/** Two-sided. */
export const chanceOf = (t: number, freedom: number): number => 2 * jStat.studentt.cdf(-Math.abs(t), freedom);

/** How far Student's interval of the mean reaches to either side. */
export const marginOf = (values: readonly number[], risk: number): number =>
  criticalValue(risk, values.length - 1) * standardError(values);

/** The same as a share of the mean. */
export function relativeMargin(values: readonly number[], confidence: number): number {
  if (values.length < 2) return Number.POSITIVE_INFINITY;
  const margin = marginOf(values, 1 - confidence);
  return margin === 0 ? 0 : margin / Math.abs(mean(values));
}

/** Wilson's score interval of a share of so many independent trials. */
export function wilsonInterval(share: number, trials: number, risk: number): Interval {
  const weight = jStat.normal.inv(1 - risk / 2, 0, 1) ** 2 / trials;
  const margin = Math.sqrt(weight * share * (1 - share) + weight ** 2 / 4);
  const end = (sign: number): number => (share + weight / 2 + sign * margin) / (1 + weight);
  return [share === 0 ? 0 : end(-1), share === 1 ? 1 : end(1)];
}

export const MOST_RUNS_TO_ADD = 1000;

/** The fewest further runs that settle something, by bisection. Null if it takes too many. */
export function runsToAdd(settles: (more: number) => boolean): number | null {
  if (!settles(MOST_RUNS_TO_ADD)) return null;
  let [tooFew, enough] = [0, MOST_RUNS_TO_ADD];
  while (enough - tooFew > 1) {
    const middle = Math.max(tooFew + 1, Math.floor(Math.sqrt((tooFew + 1) * enough)) - 1);
    if (settles(middle)) enough = middle;
    else tooFew = middle;
  }
  return enough;
}
