// Which side is better, in a few sentences.
import { groupBy, unique } from "../../base/collections.js";
import { formatPairs, listed, plural } from "../../base/text.js";
import type { Finding, Outcome } from "../analysis/findings.js";
import { LEAST_RUNS } from "../analysis/statistics.js";
import { isPrice, largestOf, mostTelling } from "./evidence.js";
import type { PairOutcome, PairReport, SideReport } from "./model.js";
import { changeOf, describeMoreRuns, estimateOf, namesOf, rangeOf, runsOf, titleOf, valuesOf } from "./words.js";

const MOST_SENTENCES = 4;
const MOST_NAMES = 4;

const OPEN: Outcome[] = ["inconclusive", "too few runs"];

const isOpen = ({ outcome }: PairReport): boolean => OPEN.includes(outcome as Outcome);

/** The deciding ones. */
const withOutcome = (pairs: readonly PairReport[], ...outcomes: Outcome[]): Finding[] =>
  pairs.flatMap(({ findings }) => findings.filter(({ decides, outcome }) => decides && outcomes.includes(outcome)));

const figuresIn = (findings: readonly Finding[]): string =>
  listed(unique(findings.map(({ figure }) => figure)), MOST_NAMES);

/** The same, with the change of the first: one value, or the range over its series and points. */
function changesIn(findings: readonly Finding[]): string {
  const [first] = findings;
  if (!first) return "";
  const same = findings.filter(({ figure, scale }) => figure === first.figure && scale === first.scale);
  const changes = same.map(estimateOf).sort((a, b) => a - b);
  const range = rangeOf(first, [changes[0]!, changes.at(-1)!]).replace("points", "percentage points");
  const over = unique(same.map(({ series }) => series)).length < same.length ? "point" : "series";
  const isOne = unique(same.map(changeOf)).length === 1;
  const change =
    same.length === 1
      ? `${changeOf(first)}, ${valuesOf(first)}`
      : isOne
        ? changeOf(first)
        : `from ${range}, depending on the ${over}`;
  return figuresIn(findings).replace(first.figure, (figure) => `${figure} (${change})`);
}

/** What follows the name of `after`, for pairs that differ only in the values that their sides share. */
function predicateOf(pairs: readonly PairReport[], isPlural: boolean): string {
  const pair = pairs[0]!;
  const places = listed(
    pairs.map((one) => namesOf(one).shared),
    MOST_NAMES,
  );
  const before = `${namesOf(pair).before}${places && ` at ${places}`}`;
  const [is, has] = isPlural ? ["are", "have"] : ["is", "has"];
  const [better, worse] = [changesIn(withOutcome(pairs, "better")), changesIn(withOutcome(pairs, "worse"))];
  const open = withOutcome(pairs, ...OPEN);
  if (isOpen(pair)) {
    const one = largestOf(open);
    const seen = `${has} ${titleOf(one)} ${changeOf(one)} ${one.difference === 0 ? "as" : "than"} ${before}`;
    return `${seen} (${valuesOf(one)}, with ${runsOf(one.runs)})${one.outcome === "inconclusive" ? ", which is inconclusive" : ""}`;
  }
  // Runs that are all zero pass however wide their bound is.
  const isBounded = withOutcome(pairs, "no detectable difference").some(({ bound }) => bound);
  const predicates: Partial<Record<PairOutcome, string>> = {
    better: `${is} better than ${before} in ${better}`,
    worse: `${is} worse than ${before} in ${worse}`,
    mixed: `${is} better than ${before} in ${better}, but worse in ${worse}`,
    different: `${is} different from ${before} in ${changesIn(withOutcome(pairs, "higher", "lower"))}`,
    "no detectable difference": `${has} no detectable difference from ${before}${isBounded ? "" : ", and none beyond the tolerance"}`,
    "nothing to compare": `${has} no figure to compare with ${before}`,
  };
  return predicates[pair.outcome] + (open.length > 0 ? `, with ${plural(open.length, "figure")} unsettled` : "");
}

/** The largest change comes first. Pairs with the same claims share a sentence. One that describes an open figure is about its own pair. */
function sentencesOn(pairs: readonly PairReport[]): string[] {
  const keyOf = (pair: PairReport): string => {
    const { before, after, shared } = namesOf(pair);
    const claims = (["better", "worse", "higher", "lower"] as const).map((outcome) =>
      unique(withOutcome([pair], outcome).map(({ figure }) => figure)),
    );
    return JSON.stringify([before, after, pair.outcome, claims, isOpen(pair) && shared]);
  };
  const places = new Map(mostTelling(pairs, pairs.length).map((pair, at) => [pair, at]));
  const groups = [...groupBy(pairs, keyOf).values()].sort(([a], [b]) => places.get(a!)! - places.get(b!)!);
  return [...groupBy(groups, (same) => predicateOf(same, false)).values()].map((alike) => {
    const names = alike.map(([first]) => namesOf(first!).after);
    return `${listed(names, MOST_NAMES)} ${predicateOf(alike[0]!, alike.length > 1)}.`;
  });
}

function tally(pairs: readonly PairReport[]): string {
  const wordings: Partial<Record<string, string>> = {
    mixed: "better in some figures and worse in others",
    "too few runs": "with too few runs to tell",
    "no detectable difference": "without a detectable difference",
    "nothing to compare": "without figures",
  };
  const counts = [...groupBy(pairs, ({ outcome }) => outcome)].map(
    ([outcome, { length }]) => `${length} ${wordings[outcome] ?? outcome}`,
  );
  const bases = unique(pairs.map((pair) => namesOf(pair).before));
  return `In all there are ${pairs.length} comparisons${bases.length === 1 ? ` with ${bases[0]}` : ""}: ${counts.join(", ")}.`;
}

/** What would settle the pairs that are open. */
function adviceOn(pairs: readonly PairReport[]): string[] {
  const open = withOutcome(pairs.filter(isOpen), ...OPEN);
  const unsure = open.filter(({ droppedMore }) => !droppedMore);
  const most = unsure.reduce((most, { moreRuns }) => Math.max(most, moreRuns ?? Number.POSITIVE_INFINITY), 0);
  const runs = unsure.some((one) => Math.min(...one.runs) < LEAST_RUNS)
    ? `Chance is not ruled out with fewer than ${LEAST_RUNS} valid runs a side; set repetitions to 5 or more.`
    : `It takes ${describeMoreRuns(Number.isFinite(most) ? most : null)} to settle ${unsure.length < open.length ? "the other figures" : unsure.length > 1 ? "every figure" : "that"}.`;
  return [
    ...(unsure.length < open.length ? ["A side that dropped more work is not judged by what it completed."] : []),
    ...(unsure.length > 0 ? [runs] : []),
  ];
}

/** `ranked` is sorted by outcome. `gap` is the first thing that a deciding figure lacks. */
export function conclusionOf(
  ranked: readonly PairReport[],
  unmatched: readonly SideReport[],
  gap: string | undefined,
): string {
  const alone = listed(unique(unmatched.map(({ point }) => formatPairs(point))), MOST_NAMES);
  const told = ranked.flatMap(({ findings }) => findings.filter((one) => one.decides || isPrice(one)));
  const { length: modelled } = told.filter(({ source }) => source !== "measured");
  const sentences = sentencesOn(ranked);
  const prices = changesIn(ranked.flatMap(({ findings }) => findings.filter(isPrice)));
  return [
    ...(sentences.length <= MOST_SENTENCES ? sentences : [...sentencesOn(mostTelling(ranked, 1)), tally(ranked)]),
    ...(prices ? [`Outside the deciding figures, there is a cost in ${prices}.`] : []),
    ...(modelled > 0 ? [`${modelled < told.length ? "Some of these" : "These"} figures come from a model.`] : []),
    ...adviceOn(ranked),
    ...(gap ? [`Not everything is compared: ${gap}.`] : []),
    ...(alone ? [`There is no point to compare with ${alone}.`] : []),
  ].join(" ");
}
