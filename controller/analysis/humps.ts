// A figure may have two humps, as when a cache hits or misses. If each side's few runs happen to fall into one of them,
// Student's test takes that for a sure difference.
import jStat from "jstat";
import { sum } from "../../base/collections.js";
import type { Contrast } from "./contrast.js";

/** With more runs a side, Student's test holds for two humps as well. */
const MOST_RUNS = 50;
/** Of the values' range. It is over a half, so that three evenly spaced values are one hump. */
const LEAST_GAP = 0.6;

/** From the lowest value of both sides to the highest, as the logarithm of their ratio. */
export function widthOf({ sides, scale }: Contrast): number {
  const sorted = sides.flat().sort((a, b) => a - b);
  const [least, most] = [sorted[0]!, sorted.at(-1)!];
  if (scale.geometric || least === most) return most - least;
  return least * most > 0 ? Math.abs(Math.log(most / least)) : Number.POSITIVE_INFINITY;
}

/**
 * The share of each side's runs in the upper hump, where one gap takes up most of the values' range. Otherwise, and for
 * pairs, whose seeds may choose the hump, the sides are taken to be the humps.
 */
function upperShares({ sides, isPaired }: Contrast): number[] {
  const sorted = sides.flat().sort((a, b) => a - b);
  const range = sorted.at(-1)! - sorted[0]!;
  const above = sorted.find((value, at) => at > 0 && value - sorted[at - 1]! > LEAST_GAP * range);
  if (above === undefined || isPaired) return [0, 1];
  return sides.map((side) => side.filter((value) => value >= above).length / side.length);
}

/**
 * The chance that runs which are alike fall into two humps as unevenly as these did, had each side `more` of them. It is
 * the exact test of two shares at their pooled value. Three runs a side can part cleanly with a chance of 1 in 32.
 */
export function chanceOfHumps(contrast: Contrast, more: number): number {
  const [a, b] = contrast.runs.map((runs) => runs + more) as [number, number];
  if (Math.min(a, b) > MOST_RUNS) return 0;
  const [first, second] = upperShares(contrast) as [number, number];
  const pooled = (first * a + second * b) / (a + b);
  const [x, y] = [a, b].map((runs) => Array.from({ length: runs + 1 }, (_, up) => binomial(up, runs, pooled)));
  const gap = Math.abs(first - second) - 1e-9;
  return sum(x!.map((p, i) => p * sum(y!.filter((_, j) => Math.abs(i / a - j / b) >= gap))));
}

const binomial = (hits: number, trials: number, share: number): number =>
  Math.exp(jStat.combinationln(trials, hits) + hits * Math.log(share) + (trials - hits) * Math.log(1 - share));
