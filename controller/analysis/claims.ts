// Which of many contrasts are more than chance.
import type { Contrast } from "./contrast.js";
import { chanceOfHumps, widthOf } from "./humps.js";
import { runsToAdd } from "./statistics.js";

export interface Candidate {
  contrast: Contrast;
  /** Chance has no part in it, so any difference is real. */
  isExact: boolean;
}

export interface Claims {
  /** What each interval may take. */
  risk: number;
  sure: Set<Contrast>;
  /** Those whose difference two humps could explain, each with the further runs a side that would rule that out. */
  doubted: Map<Contrast, number | null>;
}

/**
 * The risk that each of several tests may take, by Benjamini and Hochberg: where nothing differs, the chance of any
 * claim at all is then `risk`.
 */
function riskForEach(ps: readonly number[], risk: number): number {
  const share = (rank: number): number => (risk * rank) / Math.max(1, ps.length);
  const claims = ps.toSorted((a, b) => a - b).findLastIndex((p, index) => p <= share(index + 1)) + 1;
  return share(Math.max(1, claims));
}

function differs(contrast: Contrast, risk: number): boolean {
  if (!contrast.hasSpread) return contrast.before !== contrast.after;
  if (contrast.p! > risk) return false;
  const [low, high] = contrast.interval(risk);
  return low > contrast.noChange || high < contrast.noChange;
}

/**
 * Tests the candidates as one family, in which the chance of any claim is `familyRisk` where nothing differs.
 * A difference must also be too rare for two humps to explain. Only figures whose values lie about as far apart could
 * have shown such humps, so only they share the risk of that.
 */
export function claimsAmong(candidates: readonly Candidate[], familyRisk: number): Claims {
  const tested = candidates.filter(({ contrast }) => contrast.hasEnoughRuns);
  const risk = riskForEach(
    tested.flatMap(({ contrast }) => contrast.p ?? []),
    familyRisk,
  );
  const sure = new Set(tested.flatMap((one) => (one.isExact && differs(one.contrast, risk) ? one.contrast : [])));
  const doubted: Claims["doubted"] = new Map();
  const widestFirst = tested
    .filter(({ isExact }) => !isExact)
    .map(({ contrast }) => ({ contrast, width: widthOf(contrast), differs: differs(contrast, risk) }))
    .sort((a, b) => b.width - a.width || 0);
  let [rivals, differing] = [0, 0];
  for (const { contrast, width } of widestFirst.filter((one) => one.differs)) {
    for (; (widestFirst[rivals]?.width ?? -1) >= width / 2; rivals++) differing += Number(widestFirst[rivals]!.differs);
    const isRare = (more: number): boolean => chanceOfHumps(contrast, more) <= (familyRisk * differing) / rivals;
    if (isRare(0)) sure.add(contrast);
    else doubted.set(contrast, runsToAdd(isRare));
  }
  return { risk, sure, doubted };
}
