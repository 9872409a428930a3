import { formatPairs } from "../../base/text.js";
import { redoneIn } from "./caveats.js";
import type { CampaignSummary } from "./format.js";

interface Case {
  name: string;
  verdict: CampaignSummary["verdict"];
  reasons: string[];
  output: string;
}

/** Characters that XML cannot hold at all become U+FFFD. */
function escaped(text: string): string {
  return text
    .replace(/[^\P{Cc}\n\t]|[\p{Cs}\uFFFE\uFFFF]/gu, "\uFFFD")
    .replace(/[<>&"\n\t]/g, (one) => `&#${one.charCodeAt(0)};`);
}

/** A suite for each campaign and a case for each run. A campaign that is not whole has one more case, which never passes. */
export function junitOf(summaries: readonly CampaignSummary[]): string {
  const suites = summaries.map(({ campaign, name, verdict, reasons, runs }) => {
    const cases = runs.map((run): Case => {
      const words = [formatPairs(run.point), `repetition ${run.repetition + 1}`];
      return {
        ...run,
        name: words.filter(Boolean).join(", "),
        output: [`${campaign}/${run.folder}`, ...redoneIn([run])].join("\n"),
      };
    });
    if (reasons.length > 0) cases.push({ name: "every run finishes", verdict, reasons, output: campaign });
    const count = (...verdicts: string[]): number => cases.filter((one) => verdicts.includes(one.verdict)).length;
    const counts = `tests="${cases.length}" failures="${count("failed")}" errors="${count("invalid", "error")}"`;
    return [
      `  <testsuite name="${escaped(name)}" ${counts}>`,
      ...cases.map((one) => caseOf(name, one)),
      "  </testsuite>",
    ];
  });
  return ['<?xml version="1.0" encoding="UTF-8"?>', "<testsuites>", ...suites.flat(), "</testsuites>", ""].join("\n");
}

function caseOf(suite: string, { name, verdict, reasons, output }: Case): string {
  const tag = verdict === "failed" ? "failure" : "error";
  const problem = `<${tag} type="${verdict}" message="${escaped(reasons[0] ?? verdict)}">${escaped(reasons.join("\n"))}</${tag}>`;
  const body = `${verdict === "passed" ? "" : problem}<system-out>${escaped(output)}</system-out>`;
  return `    <testcase classname="${escaped(suite)}" name="${escaped(name)}">${body}</testcase>`;
}
