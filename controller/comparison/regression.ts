// Whether a comparison rules a regression out, which is what `--fail-if-worse` asks.
import { unique } from "../../base/collections.js";
import { formatPairs } from "../../base/text.js";
import type { Finding } from "../analysis/findings.js";
import type { CompareReport, PairReport, Regression } from "./model.js";
import { changeOf, remarkOn, titleOf, titleOfPair } from "./words.js";

function doubtAbout(one: Finding): string {
  const cause = one.droppedMore
    ? "may hide a regression"
    : one.better
      ? "may be worse by more than the tolerance"
      : "has no better direction, and is not shown to be within the tolerance";
  const remark = remarkOn(one);
  return `${titleOf(one)} ${cause}${remark && ` (${remark})`}`;
}

/** With `judgesAll`, a figure that is worse counts even if it does not decide, unless it is background load's. */
export function regressionIn(
  { comparisons, unmatched, notes }: Pick<CompareReport, "comparisons" | "unmatched" | "notes">,
  judgesAll: boolean,
): Regression {
  const each = (reasonsOf: (pair: PairReport) => string[]): string[] =>
    comparisons.flatMap((pair) => reasonsOf(pair).map((reason) => `${titleOfPair(pair)}: ${reason}`));
  const found = each(({ findings }) =>
    findings
      .filter(
        ({ regression, decides, background }) => regression === "found" && (decides || (judgesAll && !background)),
      )
      .map((one) => `${titleOf(one)} is ${changeOf(one)}`),
  );
  if (found.length > 0) return { outcome: "found", reasons: found };
  const doubts = [
    ...notes,
    ...unmatched.map(({ campaign, point }) => `${formatPairs(point)} of ${campaign} has no point to be compared with`),
    ...each(({ complete, findings }) => [
      ...(complete ? [] : ["runs or figures are lacking"]),
      ...findings.filter(({ decides, regression }) => decides && regression === "possible").map(doubtAbout),
    ]),
  ];
  return { outcome: doubts.length > 0 ? "possible" : "ruled out", reasons: unique(doubts) };
}
