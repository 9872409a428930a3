// The answer in words: what failed, which side is better, and the figures that show it.
import { unique } from "../../base/collections.js";
import { formatQuantity } from "../../proto/units.js";
import type { Finding } from "../analysis/findings.js";
import { failuresOf } from "../results/caveats.js";
import type { CampaignSummary } from "../results/format.js";
import { conclusionOf } from "./conclusion.js";
import { mostTelling, tellingFindings } from "./evidence.js";
import { type Answer, byOutcome, type CompareReport } from "./model.js";
import { changeOf, intervalOf, remarkOn, runsOf, titleOf, titleOfPair, valuesOf } from "./words.js";

const MOST_PAIRS = 6;
/** For each pair: where all are told, and where they are not. */
const [MOST_LINES, FEW_LINES] = [6, 2];

function lineOn({ one, among }: { one: Finding; among: number }, confidence: number): string {
  const { interval, figure, samples, decides, outcome, bound } = one;
  const counts = unique(
    samples.toReversed().flatMap((count) => (count === null ? [] : formatQuantity(count, "count"))),
  );
  const asides = [
    interval && !bound && `${formatQuantity(confidence, "ratio")} interval: ${intervalOf(one)}`,
    /^p[\d.]+\(/.test(figure) && counts.length > 0 && `${counts.join(" and ")} samples a run`,
    among > 1 && one.difference !== 0 && `the largest of ${among} series`,
    remarkOn(one),
  ].filter(Boolean);
  const label = decides ? outcome : `${outcome}, but not deciding`;
  return `${label}: ${titleOf(one)} is ${changeOf(one)}, ${valuesOf(one)}${asides.length > 0 ? ` (${asides.join("; ")})` : ""}`;
}

export function answerOf(
  summaries: readonly CampaignSummary[],
  { comparisons: pairs, unmatched, confidence }: Pick<CompareReport, "comparisons" | "unmatched" | "confidence">,
  gap: string | undefined,
): Answer {
  const ranked = pairs.toSorted(byOutcome);
  const isFew = pairs.length <= MOST_PAIRS;
  const evidence = (isFew ? pairs : mostTelling(ranked, MOST_PAIRS)).map((pair) => ({
    title: `${titleOfPair(pair)}, with ${runsOf([pair.before.validRuns, pair.after.validRuns])}`,
    lines: tellingFindings(pair, isFew ? MOST_LINES : FEW_LINES).map((pick) => lineOn(pick, confidence)),
  }));
  return {
    failures: summaries.flatMap((one) => failuresOf(one, summaries.length > 1 ? one.campaign : "The campaign")),
    conclusion: conclusionOf(ranked, unmatched, gap),
    evidence: evidence.filter(({ lines }) => lines.length > 0),
  };
}
