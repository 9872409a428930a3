// What every report of a campaign must say beside its figures.
import { unique } from "../../base/collections.js";
import { formatPairs, plural } from "../../base/text.js";
import { isValid } from "../analysis/verdicts.js";
import type { AttemptSummary, CampaignSummary, RunSummary } from "./format.js";

export function shortfallsOf({ campaign, reasons }: CampaignSummary): string[] {
  return reasons.map((reason) => `${campaign} is not whole: ${reason}`);
}

const FAILURES = { failed: "failed", invalid: "invalid and left out", error: "left out for an error" };

/** A sentence for each way in which the campaign, called `subject`, did not pass. */
export function failuresOf({ runs, reasons }: CampaignSummary, subject: string): string[] {
  const ofRuns = Object.entries(FAILURES).flatMap(([verdict, words]) => {
    const same = runs.filter((run) => run.verdict === verdict);
    if (same.length === 0) return [];
    const {
      point,
      reasons: [reason = verdict],
    } = same[0]!;
    const first = [same.length > 1 && "the first", Object.keys(point).length > 0 && `at ${formatPairs(point)}`];
    const where = first.filter(Boolean).join(", ");
    const what = `${same.length} of ${plural(runs.length, "run")} ${verdict === "failed" ? "" : same.length > 1 ? "were " : "was "}${words}`;
    return `${subject} ${verdict === "failed" ? "failed" : "did not pass"}: ${what} (${where && `${where}: `}${oneLine(reason)}).`;
  });
  return [...ofRuns, ...reasons.map((reason) => `${subject} is not whole: ${oneLine(reason)}.`)];
}

/** Redoing only the runs that failed leaves better figures than chance would give. */
export function redoneIn(runs: readonly RunSummary[]): string[] {
  const { length } = runs.filter(({ attempts }) => attempts?.some(({ verdict }) => verdict === "failed"));
  return length > 0 ? [`${plural(length, "run")} had failed before being redone, which flatters the figures`] : [];
}

const REASON_CHARACTERS = 300;
const DISTURBANCES_SHOWN = 4;

/** A reason may name a process, whose name could otherwise start a line of its own or steer a terminal. */
export function oneLine(reason: string): string {
  const plain = reason.replace(/[\p{Cc}\p{Cf}]/gu, (character) => encodeURIComponent(character)).replace(/\.$/, "");
  return plain.length > REASON_CHARACTERS ? `${plain.slice(0, REASON_CHARACTERS)}…` : plain;
}

/** The valid runs that would have been invalid without `tolerate`, and what disturbed them. */
export interface Tolerated {
  runs: number;
  disturbances: string[];
}

export function toleratedIn(runs: readonly RunSummary[]): Tolerated {
  const kept = runs.filter(({ verdict, tolerated }) => isValid(verdict) && tolerated?.length);
  return { runs: kept.length, disturbances: unique(kept.flatMap(({ tolerated }) => tolerated!)) };
}

export function describeTolerated({ runs, disturbances }: Tolerated): string[] {
  if (runs === 0) return [];
  const named = disturbances.slice(0, DISTURBANCES_SHOWN).map(oneLine);
  if (disturbances.length > named.length) named.push(`and ${disturbances.length - named.length} more`);
  const verb = runs === 1 ? "was disturbed, and is" : "were disturbed, and are";
  return [`${plural(runs, "run")} ${verb} kept only because of tolerate: ${named.join("; ")}`];
}

/** The invalid attempts, whether they were tried again or were a run's last. */
export function discardedIn(runs: readonly RunSummary[]): Omit<AttemptSummary, "attempt">[] {
  return runs.flatMap((run) => [...(run.attempts ?? []), run]).filter(({ verdict }) => verdict === "invalid");
}

export const countDiscarded = (attempts: number): string =>
  `${plural(attempts, "attempt")} ${attempts === 1 ? "was" : "were"} discarded as invalid`;

/** A line on the discarded attempts and one on the tolerated disturbances, where there are any. */
export function disturbancesIn(runs: readonly RunSummary[]): string[] {
  const discarded = discardedIn(runs);
  const first = `${discarded.length > 1 ? "; the first" : ""}: ${oneLine(discarded[0]?.reasons[0] ?? "")}`;
  return [
    ...(discarded.length > 0 ? [countDiscarded(discarded.length) + first] : []),
    ...describeTolerated(toleratedIn(runs)),
  ];
}
