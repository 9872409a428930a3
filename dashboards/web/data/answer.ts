// What a report leads with: the answer and the findings of `compare`, as they are.
import { catalog } from "../../../agent/workloads/catalog.js";
import { groupBy, unique } from "../../../base/collections.js";
import { formatPairs, plural } from "../../../base/text.js";
import type { Finding, Outcome } from "../../../controller/analysis/findings.js";
import { reportOn } from "../../../controller/comparison/compare.js";
import { describeDisturbances } from "../../../controller/comparison/discards.js";
import { type Answer, byOutcome, type PairReport, type SideReport } from "../../../controller/comparison/model.js";
import { headOf, methodOf, namesOf, rowOf, titleOfPair } from "../../../controller/comparison/words.js";
import { failuresOf } from "../../../controller/results/caveats.js";
import type { Block, Cell, Tone } from "../model.js";
import { fold, headed, lead, list, some, table, text, words } from "./blocks.js";
import { aloneBlocks, discardTable, pointBlocks } from "./discards.js";
import { FIGURES_METHOD, figureTable } from "./figures.js";
import { mainKinds } from "./kinds.js";
import { spans } from "./spans.js";
import type { Study } from "./study.js";

const OPEN_PAIRS = 3;
const OPEN_ROWS = 12;
const NOTES_SHOWN = 12;
const SHORT_NAME = 22;

const TONES: Partial<Record<Outcome, Tone>> = {
  better: "good",
  worse: "bad",
  inconclusive: "caution",
  "too few runs": "caution",
};

const failureBlocks = (failures: readonly string[]): Block[] => failures.map((failure) => lead(failure, "bad"));

function openingOf({ failures, conclusion, evidence }: Answer): Block[] {
  const details = evidence.flatMap(({ title, lines }) => [text(`${title}:`), ...list(lines)]);
  return [...failureBlocks(failures), lead(conclusion), ...details];
}

/** The rows of `compare`, with a bar for each change. */
function findingTable(study: Study, pair: PairReport, all: readonly Finding[]): Block[] {
  const findings = study.first(all, study.limits.rows / 4, "figures of a comparison are listed");
  const spanOf = spans(findings);
  const rows = findings.map((one): Cell[] => {
    const [figure, series, before, after, change, interval, outcome, ...rest] = rowOf(one);
    const tone = TONES[one.outcome] ?? "quiet";
    const values = [before!, after!].map((value) => ({ text: value, source: one.source }));
    const bar = { text: "", tone, span: spanOf(one) };
    return [figure!, series!, ...values, change!, interval!, bar, { text: outcome!, tone }, ...rest];
  });
  const { before, after } = namesOf(pair);
  const isBrief = Math.max(before.length, after.length) <= SHORT_NAME;
  return table(
    headOf(study.confidence, isBrief ? [before, after] : undefined).toSpliced(6, 0, "lower | higher"),
    rows,
    2,
  );
}

function sidesOf(pair: PairReport): [string, SideReport][] {
  const { before, after, shared } = namesOf(pair);
  return [
    [words(before, shared), pair.before],
    [words(after, shared), pair.after],
  ];
}

function notesOn(pair: PairReport): string[] {
  const values = (all: string[]): string => some(all, 4).slice(0, 400) || "none";
  return [
    ...sidesOf(pair).flatMap(([name, side]) => describeDisturbances(side, name)),
    ...pair.notes,
    ...pair.differences.map((one) => `${one.what} differed too: ${values(one.before)} → ${values(one.after)}`),
  ];
}

function detailOf(study: Study, pair: PairReport, mayFold: boolean): Block[] {
  const [deciding = [], others = []] = [true, false].map((is) => pair.findings.filter(({ decides }) => decides === is));
  const main = findingTable(study, pair, deciding);
  return [
    ...(mayFold && deciding.length > OPEN_ROWS ? fold(plural(deciding.length, "figure"), main) : main),
    ...fold(`Figures that do not decide: ${others.length}`, findingTable(study, pair, others)),
    ...list(study.first(notesOn(pair), NOTES_SHOWN, "caveats of a comparison are listed"), "caution"),
    ...discardTable(study, sidesOf(pair)),
  ];
}

function pairBlocks(study: Study, pairs: readonly PairReport[]): Block[] {
  if (pairs.length === 1) return detailOf(study, pairs[0]!, false);
  const titleOf = (pair: PairReport): string => `${titleOfPair(pair)}: ${pair.outcome}`;
  if (pairs.length <= OPEN_PAIRS) return pairs.flatMap((pair) => headed(titleOf(pair), detailOf(study, pair, true)));

  const ranked = pairs.toSorted(byOutcome);
  const caveats = ranked.flatMap((pair) => notesOn(pair).slice(0, 1));
  const caution = `There are caveats on ${caveats.length} of the ${ranked.length} comparisons, such as: ${caveats[0]}`;
  // Each outcome has a share of the room, so that many better points cannot hide a worse one.
  const groups = [...groupBy(ranked, ({ outcome }) => outcome).values()];
  const told = groups.flatMap((same) => {
    let room = study.limits.rows / groups.length;
    return same.filter(({ findings }) => {
      const fits = room > 0;
      room -= findings.length + 3;
      return fits;
    });
  });
  const cut = `Only ${told.length} of ${pairs.length} comparisons have their figures listed.`;
  const folds = told.flatMap((pair) => fold(titleOf(pair), detailOf(study, pair, false)));
  return [
    ...list(caveats.length > 0 ? [caution] : [], "caution"),
    ...(folds.length > OPEN_ROWS ? fold("Every figure of each comparison", folds) : folds),
    ...(told.length < pairs.length ? [study.thin(cut)] : []),
  ];
}

function withoutComparison(study: Study): Block[] {
  const { points, kinds, limits } = study;
  if (points.every(({ valid }) => valid.length === 0))
    return [lead(`${points.length === 0 ? "No run has finished" : "No run is valid"}, so there are no figures.`)];
  const tables = [...groupBy(mainKinds(kinds), ({ workload }) => workload)].flatMap(([workload, own]) =>
    headed(workload, figureTable(study, own, limits.rows / 10)),
  );
  return [
    lead(`There is one point, with ${plural(points[0]!.valid.length, "valid run")}, and so nothing to compare.`),
    ...tables,
    text(FIGURES_METHOD, "quiet"),
  ];
}

export function answerBlocks(study: Study): Block[] {
  const { summary, points, options, kinds, results } = study;
  if (points.every(({ valid }) => valid.length === 0) || (points.length === 1 && !options.before))
    return [...failureBlocks(failuresOf(summary, "The campaign")), ...withoutComparison(study), ...pointBlocks(study)];

  const report = reportOn(results);
  const { answer, comparisons, unmatched } = report;
  const alone = unmatched.map(({ campaign, point }) => words(options.before && campaign, formatPairs(point)));
  const strangers = unique(kinds.filter(({ type }) => !catalog.has(type)).map(({ workload }) => workload));
  const cautions = [
    ...(alone.length > 0 ? [`Nothing to compare with: ${some(alone, 8)}`] : []),
    ...strangers.map((name) => `${name} is of a type that this release lacks, so it has charts but is not compared`),
  ];
  const pooled =
    results.pool.length > 0 && `Runs that differ only in ${results.pool.join(" and ")} count as repetitions.`;
  // One short table says all that the evidence would.
  const isShort =
    comparisons.length === 1 && comparisons[0]!.findings.every(({ decides }, at) => decides && at < OPEN_ROWS);
  return [
    ...openingOf(isShort ? { ...answer, evidence: [] } : answer),
    ...pairBlocks(study, comparisons),
    ...list(cautions, "caution"),
    ...aloneBlocks(study, unmatched),
    text(words(pooled, ...methodOf(report)), "quiet"),
  ];
}
