import { Command } from "commander";
import { InputError } from "../../base/errors.js";
import { atMost, formatPairs, plural } from "../../base/text.js";
import { formatQuantity, parseQuantity } from "../../proto/units.js";
import type { Finding } from "../analysis/findings.js";
import { compare } from "../comparison/compare.js";
import { describeDisturbances } from "../comparison/discards.js";
import type { CompareOptions, CompareReport, PairReport, Regression, SideReport } from "../comparison/model.js";
import { parseBase } from "../comparison/pairing.js";
import { headOf, methodOf, rowOf } from "../comparison/words.js";
import { showAnswer } from "./answer-view.js";
import { EXIT } from "./exit-codes.js";
import { folderOf } from "./labs.js";
import { collect, jsonOption } from "./options.js";
import { note, print, printJson, table } from "./output.js";

const DIFFERENCES_SHOWN = 12;
const REASONS_SHOWN = 12;

const REGRESSIONS: Record<Regression["outcome"], [code: number, words: string]> = {
  found: [EXIT.failed, "There is a regression:"],
  possible: [EXIT.invalid, "A regression is not ruled out:"],
  "ruled out": [EXIT.passed, "A regression beyond the tolerance is ruled out in the figures that decide."],
};

/** As they are typed. */
export interface ComparisonFlags {
  metric?: string[];
  all?: boolean;
  base?: string[];
  pool?: string[];
  confidence: string;
  tolerance?: string[];
}

type Options = ComparisonFlags & { failIfWorse?: boolean; json?: boolean };

export function withComparisonFlags(command: Command): Command {
  return command
    .option(
      "--metric <FIGURE>",
      "such as 'p99(control.response)'; may be repeated (default: the question's, or the main ones)",
      collect,
    )
    .option("--all", "every metric")
    .option(
      "--base <NAME=VALUE>",
      "set each point against the one with this value (default: points that differ in one name)",
      collect,
    )
    .option("--pool <NAME>", "count runs that differ only in this swept name as repetitions", collect)
    .option("--confidence <SHARE>", "that of all findings together", "95%")
    .option(
      "--tolerance <CHANGE>",
      "the change that matters, such as 10%, 0.5pp or 2ms; may be repeated (default: 2x)",
      collect,
    );
}

export function comparisonOptions({ metric, all, base, pool, confidence, tolerance }: ComparisonFlags): CompareOptions {
  return { metrics: metric, all, base: parseBase(base), pool, tolerance, confidence: parseConfidence(confidence) };
}

export const compareCommand = withComparisonFlags(new Command("compare"))
  .description("compare the points of a campaign, or a second campaign with the first")
  .argument("<CAMPAIGN>", "its folder, or its name in the lab that is up")
  .argument("[SECOND]")
  .option(
    "--fail-if-worse",
    "exit with 1 if a figure is worse, and with 3 if a regression beyond the tolerance is not ruled out",
  )
  .addOption(jsonOption())
  .action(async (first: string, second: string | undefined, { json, ...options }: Options) => {
    const report = compare(await folderOf(first), second && (await folderOf(second)), comparisonOptions(options));
    if (json) printJson(report);
    else print(reportAsText(report));
    if (!options.failIfWorse) return;
    const [code, words] = REGRESSIONS[report.regression.outcome];
    (json ? note : print)([`\n${words}`, ...atMost(report.regression.reasons, REASONS_SHOWN)].join("\n  "));
    process.exitCode = code;
  });

function parseConfidence(text: string): number {
  try {
    return parseQuantity(text, "ratio");
  } catch (error) {
    throw new InputError(`--confidence ${(error as Error).message}`);
  }
}

function reportAsText(report: CompareReport): string {
  const { answer, comparisons, unmatched, confidence } = report;
  return [
    showAnswer(answer),
    ...comparisons.map((pair) => pairAsText(pair, confidence)),
    ...unmatched.map((side) =>
      [
        `${formatPairs(side.point)} of ${side.campaign} has no point to be compared with.`,
        ...disturbancesAsText(side, ""),
      ].join("\n  "),
    ),
    methodOf(report).join("\n"),
  ].join("\n\n");
}

function disturbancesAsText(side: SideReport, name: string): string[] {
  const rows = side.discarded.worst.map(({ figure, series, unit, value, valid, folder }) => [
    figure,
    series,
    formatQuantity(value, unit),
    valid === null ? "" : formatQuantity(valid, unit),
    folder,
  ]);
  const head = ["figure", "series", "worst discarded", "worst valid", "attempt"];
  const worst = rows.length > 0 ? table([head, ...rows]).split("\n") : [];
  return [...describeDisturbances(side, name), ...worst.map((line) => `  ${line}`)];
}

function pairAsText({ before, after, findings, differences, notes }: PairReport, confidence: number): string {
  const nameOf = ({ campaign, point }: SideReport): string =>
    [before.campaign !== after.campaign && campaign, formatPairs(point)].filter(Boolean).join(" ") || campaign;
  const tableOf = (some: Finding[], ...title: string[]): string[] =>
    some.length > 0 ? [...title, ...table([headOf(confidence), ...some.map(rowOf)]).split("\n")] : [];
  const values = (all: string[]): string => all.join(", ").slice(0, 400) || "none";
  const others = differences.map((one) => `${one.what}: ${values(one.before)} → ${values(one.after)}`);
  return [
    [before, after].map((side) => `${nameOf(side)} (${plural(side.validRuns, "run")})`).join(" → "),
    ...tableOf(findings.filter(({ decides }) => decides)),
    ...tableOf(
      findings.filter(({ decides }) => !decides),
      "These do not decide:",
    ),
    ...notes,
    ...[before, after].flatMap((side) => disturbancesAsText(side, nameOf(side))),
    ...(others.length > 0
      ? ["What else differed:", ...atMost(others, DIFFERENCES_SHOWN).map((line) => `  ${line}`)]
      : []),
  ].join("\n  ");
}
