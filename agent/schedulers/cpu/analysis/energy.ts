// Doh, Kim, Lee and Krishna, "Constrained Energy Allocation for Mixed Hard and Soft Real-Time Tasks". Its energies are
// mean powers above idle. gamma is the aperiodic tasks' place between their least and most, and beta the periodic
// tasks', as in its Eq. 11 and 12; its prose has them the other way round. Costs are those at the low speed.
import { sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import { formatQuantity } from "../../../../proto/units.js";
import type { Setting } from "../dispatch/policy-spec.js";
import { meanOf } from "../tasks/distribution.js";
import { costsOf, declaredCostOf, isAperiodic, rateOf, type Task } from "../tasks/task.js";
import { ROUNDING } from "./fixed-priority.js";
import { demandOf, densityOf } from "./theory.js";

const MAX_BRANCHES = 100_000;

export interface Processor {
  speedup: number;
  lowWatts: number;
  highWatts: number;
}

/** In watts, or as a place between the least and the most that the tasks can use. */
export type PowerBudget = { watts: number } | { place: number };

export interface Allocation extends Processor {
  budgetWatts: number;
  periodicRange: [number, number];
  aperiodicRange: [number, number];
  /** As far as the budget affords it. */
  gamma: number;
  beta: number;
  allowanceWatts: number;
  periodicWatts: number;
  aperiodicWatts: number;
  /** For each task, the share of a job's work that runs fast: 0 or 1 if it is periodic. */
  fastShares: number[];
  /** What the periodic tasks leave, and what the aperiodic ones use of it on average. */
  bandwidth: number;
  aperiodicLoad: number;
  /** The search for modes came to its end. */
  isOptimal: boolean;
}

export const formatWatts = (watts: number): string => `${Number(watts.toPrecision(5))} W`;

/** The time that work takes, over its time at the low speed. */
export const stretchOf = (fastShare: number, speedup: number): number => fastShare / speedup + 1 - fastShare;

/** Throws InputError. */
export function allocateEnergy(processor: Processor, budget: PowerBudget, wish: number, setting: Setting): Allocation {
  const { speedup, lowWatts, highWatts } = processor;
  const loadOf = (task: Task): number => (meanOf(costsOf(task)) * rateOf(task, setting.durationNs)) / 1e9;
  const fastWatts = highWatts / speedup;
  // If the high speed does the same work for less, there is nothing to trade.
  const extraWatts = Math.max(0, fastWatts - lowWatts);
  const items = setting.tasks
    .filter((task) => !isAperiodic(task))
    .map((task) => {
      const [slow, fast] = [1, speedup].map((speed) =>
        densityOf(demandOf(task, Math.ceil(declaredCostOf(task) / speed))),
      );
      return { task, fast: fast!, saving: slow! - fast!, watts: loadOf(task) * extraWatts };
    });
  type Item = (typeof items)[number];
  const leastDensity = sum(items.map(({ fast }) => fast));
  if (leastDensity > 1 + ROUNDING) throw new InputError("the periodic tasks do not fit the CPU even at the high speed");
  const mostWatts = sum(items.map(({ task }) => loadOf(task))) * fastWatts;
  const wattsWith = (slow: readonly Item[]): number => mostWatts - sum(slow.map(({ watts }) => watts));
  const savingOf = (some: readonly Item[]): number => sum(some.map(({ saving }) => saving));

  const thrifty = knapsack(items, "watts", "saving", 1 - leastDensity);
  const leastWatts = wattsWith(thrifty.chosen);
  const load = sum(setting.tasks.filter(isAperiodic).map(loadOf));
  const aperiodicRange: [number, number] = [load * (fastWatts - extraWatts), load * fastWatts];
  const [periodicSpan, aperiodicSpan] = [mostWatts - leastWatts, load * extraWatts];
  const floorWatts = leastWatts + aperiodicRange[0];
  const budgetWatts = "watts" in budget ? budget.watts : floorWatts + budget.place * (periodicSpan + aperiodicSpan);
  if (budgetWatts < floorWatts - ROUNDING) {
    throw new InputError(`the tasks need at least ${formatWatts(floorWatts)}; raise power_budget`);
  }
  const spareWatts = Math.max(0, budgetWatts - floorWatts);
  const gamma = aperiodicSpan > 0 ? Math.min(wish, spareWatts / aperiodicSpan) : 1;
  const beta = periodicSpan > 0 ? Math.min(1, Math.max(0, spareWatts - gamma * aperiodicSpan) / periodicSpan) : 1;
  const allowanceWatts = leastWatts + beta * periodicSpan;

  const hasty = knapsack(items, "saving", "watts", allowanceWatts - wattsWith(items));
  const rest = items.filter((item) => !hasty.chosen.includes(item));
  const slow = savingOf(rest) <= savingOf(thrifty.chosen) ? rest : thrifty.chosen;
  const bandwidth = Math.max(0, 1 - leastDensity - savingOf(slow));
  const aperiodicLoad = load * stretchOf(gamma, speedup);
  if (setting.tasks.some(isAperiodic) && bandwidth <= aperiodicLoad + ROUNDING) {
    const [left, needed] = [bandwidth, aperiodicLoad].map((share) => formatQuantity(share, "ratio"));
    throw new InputError(`the aperiodic tasks need ${needed} of the CPU and would get ${left}; raise power_budget`);
  }
  return {
    ...processor,
    budgetWatts,
    periodicRange: [leastWatts, mostWatts],
    aperiodicRange,
    gamma,
    beta,
    allowanceWatts,
    periodicWatts: wattsWith(slow),
    aperiodicWatts: aperiodicRange[0] + gamma * aperiodicSpan,
    fastShares: setting.tasks.map((task) =>
      isAperiodic(task) ? gamma : Number(!slow.some((item) => item.task === task)),
    ),
    bandwidth,
    aperiodicLoad,
    isOptimal: thrifty.isOptimal && hasty.isOptimal,
  };
}

/** The items of the most value whose weights fit, by branch and bound. If that takes too long, the best so far. */
function knapsack<Key extends string, Item extends Record<Key, number>>(
  items: readonly Item[],
  value: Key,
  weight: Key,
  capacity: number,
): { chosen: Item[]; isOptimal: boolean } {
  const yieldOf = (item: Item): number => (item[weight] > 0 ? item[value] / item[weight] : Number.MAX_VALUE);
  const sorted = items.toSorted((a, b) => yieldOf(b) - yieldOf(a));
  const taken: Item[] = [];
  let best = { chosen: [] as Item[], value: -1 };
  let branches = 0;
  const search = (next: number, gained: number, room: number): void => {
    const item = sorted[next];
    if (!item) {
      if (gained > best.value + ROUNDING) best = { chosen: [...taken], value: gained };
      return;
    }
    let ceiling = gained;
    for (let index = next, left = room; index < sorted.length && left >= 0; left -= sorted[index++]![weight]) {
      const other = sorted[index]!;
      ceiling += other[weight] <= left ? other[value] : left * yieldOf(other);
    }
    if (ceiling <= best.value + ROUNDING || ++branches > MAX_BRANCHES) return;
    if (item[weight] <= room) {
      taken.push(item);
      search(next + 1, gained + item[value], room - item[weight]);
      taken.pop();
    }
    search(next + 1, gained, room);
  };
  search(0, 0, Math.max(0, capacity) + ROUNDING / 10);
  return { chosen: best.chosen, isOptimal: branches <= MAX_BRANCHES };
}
