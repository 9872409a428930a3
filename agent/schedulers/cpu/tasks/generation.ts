// Random task sets of a given utilisation: UUniFast (Bini and Buttazzo, 2005), discarding sets with a task above 100%.
import { InputError } from "../../../../base/errors.js";
import { deriveSeed, uniformAt } from "../../../../base/random.js";
import type { Task } from "./task.js";

export interface Recipe {
  count: number;
  utilisation: number;
  /** Periods are log-uniform between the two, in whole steps. */
  minPeriodNs: number;
  maxPeriodNs: number;
  stepNs: number;
  /** A deadline's share of its period. */
  deadline: number;
  seed: number;
}

const ATTEMPTS = 10_000;

function sharesOf({ count, utilisation, seed }: Recipe): number[] {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    let left = utilisation;
    const shares = Array.from({ length: count }, (_, index) => {
      const after = count - 1 - index;
      const rest = after > 0 ? left * uniformAt(seed, attempt * count + index) ** (1 / after) : 0;
      const share = left - rest;
      left = rest;
      return share;
    });
    if (shares.every((share) => share <= 1)) return shares;
  }
  throw new InputError("finds no set in which every task needs at most one CPU; raise tasks, or lower utilisation");
}

/** A seed gives the same periods and proportions at every utilisation up to 100%. */
export function generateTasks(recipe: Recipe): Task[] {
  const { minPeriodNs, maxPeriodNs, stepNs, deadline } = recipe;
  const periodSeed = deriveSeed(recipe.seed, "periods") | 0;
  return sharesOf({ ...recipe, seed: deriveSeed(recipe.seed, "shares") | 0 }).map((share, index) => {
    const drawnNs = minPeriodNs * ((maxPeriodNs + stepNs) / minPeriodNs) ** uniformAt(periodSeed, index);
    const periodNs = Math.min(Math.max(Math.floor(drawnNs / stepNs) * stepNs, minPeriodNs), maxPeriodNs);
    // Rounded down, so that a set of 100% is not above it.
    const costNs = Math.floor(share * periodNs);
    const deadlineNs = Math.round(deadline * periodNs);
    return { name: `t${index + 1}`, minCostNs: costNs, maxCostNs: costNs, periodNs, deadlineNs, offsetNs: 0 };
  });
}
