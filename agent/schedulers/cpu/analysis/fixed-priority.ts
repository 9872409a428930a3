// Response-time analysis for fixed priorities on one CPU (Joseph and Pandya, 1986), over the whole busy period so that a
// response may exceed the period (Lehoczky, 1990). Offsets are ignored, which can only raise the bound.
import { sum } from "../../../../base/collections.js";
import type { Bound } from "../response-time.js";

export interface Load {
  costNs: number;
  periodNs: number;
  /** How late a release may come, so that the next follows sooner than a period. */
  jitterNs?: number;
  /** The longest that less urgent work can hold it up. */
  blockingNs?: number;
}

/** Sums of shares that are 1 on paper come out a little above it. */
export const ROUNDING = 1e-12;
export const TOO_LONG = "the busy period is too long to analyse";

const MAX_STEPS = 20_000;

export function utilisationOf(loads: readonly Load[]): number {
  return sum(loads.map(({ costNs, periodNs }) => costNs / periodNs));
}

/** The worst response of a task, below all of its rivals. */
export function responseBelow(own: Load, rivals: readonly Load[]): Bound {
  if (utilisationOf([own, ...rivals]) > 1 + ROUNDING) {
    return { note: "it and the work above it need more than one whole CPU" };
  }
  const { costNs, periodNs, blockingNs = 0 } = own;
  // A job without cost ends only once it gets the CPU, so rivals released at that very instant come first.
  const reachNs = costNs === 0 ? 1 : 0;
  let worstNs = 0;
  let endNs = costNs;
  for (let step = 0, job = 0; step < MAX_STEPS; step++) {
    let demandNs = blockingNs + (job + 1) * costNs;
    for (const rival of rivals) {
      demandNs += Math.ceil((endNs + reachNs + (rival.jitterNs ?? 0)) / rival.periodNs) * rival.costNs;
    }
    if (demandNs > endNs) {
      endNs = demandNs;
      continue;
    }
    worstNs = Math.max(worstNs, endNs - job * periodNs);
    if (endNs <= ++job * periodNs) return { value: worstNs };
  }
  return { note: TOO_LONG };
}
