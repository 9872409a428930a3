// Inference over runs. Each figure here is one run's: the samples within a run are correlated, and say nothing of the next.
import jStat from "jstat";
import { sum } from "../../base/collections.js";

/** Fewer runs on a side give no interval: two that happen to agree would look precise. */
export const LEAST_RUNS = 3;

export const mean = (values: readonly number[]): number => sum(values) / values.length;

/** Of the mean. Exactly zero for equal values, whatever their sum rounds to. */
function squaredError(values: readonly number[]): number {
  const offsets = values.map((value) => value - values[0]!);
  const centre = mean(offsets);
  return sum(offsets.map((offset) => (offset - centre) ** 2)) / (values.length - 1) / values.length;
}

const criticalValue = (risk: number, freedom: number): number => jStat.studentt.inv(1 - risk / 2, freedom);

/** How far Student's interval of the mean reaches to either side, as a share of the mean. */
export function relativeMargin(values: readonly number[], confidence: number): number {
  if (values.length < 2) return Number.POSITIVE_INFINITY;
  const margin = criticalValue(1 - confidence, values.length - 1) * Math.sqrt(squaredError(values));
  return margin === 0 ? 0 : margin / Math.abs(mean(values));
}

/** Student's interval of the mean, or with `geometric` of the geometric mean. Undefined with too few runs. */
export function meanInterval(
  values: readonly number[],
  confidence: number,
  geometric = false,
): [number, number] | undefined {
  if (values.length < LEAST_RUNS) return undefined;
  const [scaled, back] = geometric ? [values.map(Math.log), Math.exp] : [values, Number];
  const margin = criticalValue(1 - confidence, values.length - 1) * Math.sqrt(squaredError(scaled));
  return [back(mean(scaled) - margin), back(mean(scaled) + margin)];
}

/** Wilson's score interval of the share of runs whose value is 1, where the others' is 0. */
export function shareInterval(values: readonly number[], confidence: number): [number, number] | undefined {
  if (values.length < LEAST_RUNS) return undefined;
  const share = mean(values);
  const weight = jStat.normal.inv((1 + confidence) / 2, 0, 1) ** 2 / values.length;
  const margin = Math.sqrt(weight * share * (1 - share) + weight ** 2 / 4);
  const end = (sign: number): number => (share + weight / 2 + sign * margin) / (1 + weight);
  return [share === 0 ? 0 : end(-1), share === 1 ? 1 : end(1)];
}

/** How one side's figures differ from another's. */
export interface Contrast {
  /** `ratio` compares geometric means. Figures that are not all above zero have only a `difference` of means. */
  scale: "ratio" | "difference";
  before: number;
  after: number;
  estimate: number;
  /** The chance of so large a contrast between sides that do not differ. Undefined if the runs are too few to tell. */
  p: number | undefined;
  /** Neither side varies, so there is no spread to make an interval from. */
  constant: boolean;
  /** The range that misses the truth with this risk. */
  interval(risk: number): [number, number] | undefined;
}

/** Welch's test, on logarithms where there are any. Both sides must have a figure. */
export function contrast(before: readonly number[], after: readonly number[]): Contrast {
  const scale = [...before, ...after].every((value) => value > 0) ? "ratio" : "difference";
  const [forth, back] = scale === "ratio" ? [Math.log, Math.exp] : [Number, Number];
  const [a, b] = [before.map(forth), after.map(forth)];
  const centre = (values: readonly number[], scaled: number[]): number =>
    values.every((value) => value === values[0]) ? values[0]! : back(mean(scaled));
  const centres = { before: centre(before, a), after: centre(after, b) };
  const estimate = scale === "ratio" ? centres.after / centres.before : centres.after - centres.before;
  const unsure = { scale, ...centres, estimate, p: undefined, constant: false, interval: () => undefined } as const;
  if (Math.min(a.length, b.length) < LEAST_RUNS) return unsure;

  const [errorA, errorB] = [squaredError(a), squaredError(b)];
  if (errorA + errorB === 0) {
    // Counts can agree by luck. This is the chance that shuffling the runs would part them as cleanly.
    return { ...unsure, constant: true, p: a[0] === b[0] ? 1 : 2 / ways(a.length + b.length, a.length) };
  }
  const error = Math.sqrt(errorA + errorB);
  const freedom = (errorA + errorB) ** 2 / (errorA ** 2 / (a.length - 1) + errorB ** 2 / (b.length - 1));
  const shift = mean(b) - mean(a);
  return {
    ...unsure,
    p: 2 * jStat.studentt.cdf(-Math.abs(shift) / error, freedom),
    interval(risk) {
      const margin = criticalValue(risk, freedom) * error;
      return [back(shift - margin), back(shift + margin)];
    },
  };
}

function ways(all: number, chosen: number): number {
  let count = 1;
  for (let step = 1; step <= chosen; step++) count *= (all - chosen + step) / step;
  return count;
}

/**
 * The risk that each of several tests may take, by Benjamini and Hochberg: where nothing differs, the chance of any
 * claim at all is then `risk`. Intervals at this risk exclude "no change" for just the tests that pass it.
 */
export function riskForEach(ps: readonly number[], risk: number): number {
  const share = (rank: number): number => (risk * rank) / Math.max(1, ps.length);
  const claims = ps.toSorted((a, b) => a - b).findLastIndex((p, index) => p <= share(index + 1)) + 1;
  return share(Math.max(1, claims));
}
