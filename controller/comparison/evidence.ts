// Which findings and comparisons an answer tells, where there are too many to tell all.
import { groupBy } from "../../base/collections.js";
import { formatPairs } from "../../base/text.js";
import type { Finding, Outcome } from "../analysis/findings.js";
import type { PairReport } from "./model.js";
import { estimateOf } from "./words.js";

/** From the most to the least telling. */
const OUTCOMES: Outcome[] = [
  "better",
  "worse",
  "higher",
  "lower",
  "too few runs",
  "inconclusive",
  "no detectable difference",
];

/** It is comparable within one figure. */
const sizeOf = (one: Finding): number => Math.abs(one.scale === "ratio" ? Math.log(one.ratio!) : one.difference);

/** The one that changed by the largest factor, among those beyond the tolerance if there are any. */
export function largestOf(findings: readonly Finding[]): Finding {
  const beyond = findings.filter((one) => estimateOf(one) < one.tolerance[0] || estimateOf(one) > one.tolerance[1]);
  // A change from or to zero has no factor, and comes after any that has.
  const foldOf = ({ ratio }: Finding): number => (ratio && ratio > 0 ? Math.abs(Math.log(ratio)) : 0);
  return (beyond.length > 0 ? beyond : findings).reduce((most, one) => (foldOf(one) > foldOf(most) ? one : most));
}

/** It does not decide, but it is worse, and of no background load. */
export const isPrice = ({ decides, background, outcome }: Finding): boolean =>
  !decides && !background && outcome === "worse";

/** The first of each group, then the second of each, and so on, so that no group crowds out another. */
function inTurn<T>(groups: readonly (readonly T[])[], most: number): T[] {
  return Array.from({ length: most }, (_, turn) => groups.flatMap((group) => group[turn] ?? []))
    .flat()
    .slice(0, most);
}

/**
 * The deciding findings, and the prices. Where they are too many, a figure has only its series with the largest change,
 * and `among` says of how many. Those without a difference are told only if there are no others.
 */
export function tellingFindings({ findings }: PairReport, most: number): { one: Finding; among: number }[] {
  const told = findings.filter((one) => one.decides || isPrice(one));
  const picksBy = (keyOf: (one: Finding) => string): { one: Finding; among: number }[] =>
    [...groupBy(told, (one) => `${one.figure} ${one.outcome} ${one.decides} ${keyOf(one)}`).values()].map((same) => ({
      one: same.reduce((largest, one) => (sizeOf(one) > sizeOf(largest) ? one : largest)),
      among: same.length,
    }));
  const apart = picksBy(({ labels }) => formatPairs(labels));
  const fits = apart.filter(({ one }) => one.outcome !== OUTCOMES.at(-1)).length <= most;
  const picks = fits ? apart : picksBy(() => "");
  const groups = OUTCOMES.map((outcome) => picks.filter(({ one }) => one.outcome === outcome));
  const [others, alike] = [groups.slice(0, -1), groups.at(-1)!];
  const chosen = others.flat().length > 0 ? inTurn(others, most) : alike.slice(0, most);
  return groups.flat().filter((pick) => chosen.includes(pick));
}

/** Some of each outcome, so that many better points cannot hide a worse one. `ranked` is sorted by outcome. */
export function mostTelling(ranked: readonly PairReport[], most: number): PairReport[] {
  const groups = [...groupBy(ranked, ({ outcome }) => outcome).values()].map((same) => {
    const leads = same.map((pair) => ({ pair, lead: tellingFindings(pair, 1)[0]?.one }));
    const sizeIn = ({ lead }: (typeof leads)[number]): number =>
      lead && lead.figure === leads[0]!.lead?.figure && lead.scale === leads[0]!.lead.scale ? sizeOf(lead) : 0;
    return leads.toSorted((a, b) => sizeIn(b) - sizeIn(a)).map(({ pair }) => pair);
  });
  const chosen = new Set(inTurn(groups, most));
  return groups.flat().filter((pair) => chosen.has(pair));
}
