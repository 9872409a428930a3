import { reportOn } from "../comparison/compare.js";
import type { Answer } from "../comparison/model.js";
import type { Results } from "../comparison/results.js";

export function showAnswer({ failures, conclusion, evidence }: Answer): string {
  const details = evidence.flatMap(({ title, lines }) => [`  ${title}:`, ...lines.map((line) => `    ${line}`)]);
  return [...failures, conclusion, ...details].join("\n");
}

/** Empty for a campaign that has no two points with figures. */
export function showAnswerOf(results: Results): string {
  const measured = results.campaigns[0]!.filter(({ valid }) => valid.length > 0);
  return measured.length > 1 ? `Answer: ${showAnswer(reportOn(results).answer)}` : "";
}
