// Works out the answer. The terminal, the API, the report and the page all show what `reportOn` gives.
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { plural } from "../../base/text.js";
import { differencesOf } from "../analysis/circumstances.js";
import { type Finding, findingsOf, type Outcome } from "../analysis/findings.js";
import { LEAST_RUNS } from "../analysis/statistics.js";
import { isValid } from "../analysis/verdicts.js";
import { pointKey } from "../experiment/model.js";
import { redoneIn, shortfallsOf, toleratedIn } from "../results/caveats.js";
import { FORMAT } from "../results/format.js";
import { readSummary } from "../results/stored.js";
import { answerOf } from "./answer.js";
import { reportDiscards } from "./discards.js";
import type { CompareOptions, CompareReport, PairOutcome, PairReport, SideReport } from "./model.js";
import { readOptions } from "./options.js";
import { type Pair, pairCampaigns, pairPoints, pairWithBase, refusal } from "./pairing.js";
import { type Asked, ask } from "./questions.js";
import { regressionIn } from "./regression.js";
import { Results } from "./results.js";
import { settingsComparer } from "./settings.js";
import type { Side } from "./sides.js";

/** Compares the points of one campaign's folder, or a second campaign with the first. Throws InputError. */
export function compare(first: string, second?: string, options: CompareOptions = {}): CompareReport {
  if (typeof second === "object" && second !== null)
    throw new InputError("the options come third; for one campaign, call compare(dir, undefined, options)");
  const asked = readOptions(options);
  return reportOn(new Results([first, second ?? []].flat().map(readSummary), asked));
}

function pairsOf(results: Results): Pair[] {
  const { summaries, campaigns, question } = results;
  const { base } = results.options;
  if (base && summaries.length > 1) throw new InputError("a base is for the points of one campaign");
  const empty = summaries.find(({ runs }) => runs.length === 0);
  if (empty) throw refusal(`${empty.dir} has no finished run`, empty);
  const [sides = [], others] = campaigns;
  if (others) return pairCampaigns(sides, others);
  if (sides.length > 1)
    return base ? pairWithBase(sides, base) : pairPoints(sides, question, (side) => results.hasFigures(side));
  throw refusal(`${summaries[0]!.campaign} has one point; give a second campaign to compare it with`, summaries[0]!);
}

/** Throws InputError. */
export function reportOn(results: Results): CompareReport {
  const { summaries, campaigns, confidence, tolerance } = results;
  const pairs = pairsOf(results);
  const nameOf = (side: Side): string => (summaries.length > 1 ? side.summary.campaign : side.name);
  const isMeasured = (pair: Pair): boolean => pair.every(({ valid }) => valid.length > 0);
  const asked = pairs.map(
    (pair): Asked => (isMeasured(pair) ? ask(results, pair, nameOf) : { questions: [], gaps: [] }),
  );
  const all = findingsOf(
    asked.flatMap(({ questions }) => questions),
    confidence,
    tolerance,
  ).values();
  const sides = new Map(campaigns.flat().map((side) => [side, reportOnSide(results, side)]));
  const settingsOf = settingsComparer(summaries);
  const comparisons = pairs.map((pair, at): PairReport => {
    const [[before, after], { questions, gaps }] = [pair, asked[at]!];
    const findings = questions.map(() => all.next().value!);
    const deciding = findings.filter(({ decides }) => decides);
    return {
      before: sides.get(before)!,
      after: sides.get(after)!,
      outcome: outcomeOf(deciding),
      findings,
      differences: isMeasured(pair)
        ? [...differencesOf(before.circumstances, after.circumstances), ...settingsOf(before, after)]
        : [],
      notes: unique([...pair.flatMap((side) => remarksOn(side, nameOf(side))), ...gaps.map(({ text }) => text)]),
      complete: deciding.length > 0 && !gaps.some(({ decides }) => decides),
    };
  });
  const paired = new Set(pairs.flat());
  const unmatched = [...sides].flatMap(([side, report]) => (paired.has(side) ? [] : report));
  const notes = summaries.flatMap(shortfallsOf);
  const gap = asked.flatMap(({ gaps }) => gaps).find(({ decides }) => decides);
  // Otherwise it is the experiment itself that gave a point no partner.
  const isAskedFor = summaries.length > 1 || results.options.base !== undefined;
  const judgesAll = results.options.all === true && results.figures.every(({ role }) => role !== "asked");
  return {
    format: FORMAT,
    confidence,
    tolerance,
    answer: answerOf(summaries, { comparisons, unmatched, confidence }, gap?.text),
    regression: regressionIn({ comparisons, unmatched: isAskedFor ? unmatched : [], notes }, judgesAll),
    comparisons,
    unmatched,
    notes,
  };
}

export function reportOnSide({ figures }: Results, side: Side): SideReport {
  const { summary, point, runs, valid } = side;
  return {
    campaign: summary.campaign,
    point,
    validRuns: valid.length,
    leftOut: runs.length - valid.length,
    tolerated: toleratedIn(valid),
    discarded: reportDiscards(side, figures),
  };
}

function outcomeOf(findings: readonly Finding[]): PairOutcome {
  const has = (...outcomes: Outcome[]): boolean => findings.some(({ outcome }) => outcomes.includes(outcome));
  if (has("better")) return has("worse") ? "mixed" : "better";
  if (has("worse")) return "worse";
  if (has("higher", "lower")) return "different";
  const rest = ["too few runs", "inconclusive", "no detectable difference"] as const;
  return rest.find((outcome) => has(outcome)) ?? "nothing to compare";
}

function remarksOn({ runs, valid }: Side, name: string): string[] {
  const isPooled = unique(runs.map((run) => pointKey(run.point))).length > 1;
  const leftOut = [...groupBy(runs, ({ verdict }) => verdict)].filter(([, same]) => !isValid(same[0]!.verdict));
  const advice = `which is too few; it takes ${LEAST_RUNS}, and repetitions: 5 or more are better`;
  return [
    ...leftOut.map(([verdict, same]) => `${name}: left out ${plural(same.length, "run")} (${verdict})`),
    ...(isPooled && valid.some(({ repetition }) => repetition > 0)
      ? [`${name}: each pooled value has several repetitions, which count as if each had drawn its own`]
      : []),
    ...redoneIn(valid).map((remark) => `${name}: ${remark}`),
    ...(valid.length < LEAST_RUNS ? [`${name} has ${plural(valid.length, "valid run")}, ${advice}`] : []),
  ];
}
