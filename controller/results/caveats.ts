// What every report of a campaign must say beside its figures.
import { plural } from "../../base/text.js";
import type { CampaignSummary, RunSummary } from "./format.js";

export function shortfallsOf({ campaign, reasons }: CampaignSummary): string[] {
  return reasons.map((reason) => `${campaign} is not whole: ${reason}`);
}

/** Redoing only the runs that failed leaves better figures than chance would give. */
export function redoneIn(runs: readonly RunSummary[]): string[] {
  const { length } = runs.filter(({ attempts }) => attempts?.some(({ verdict }) => verdict === "failed"));
  return length > 0 ? [`${plural(length, "run")} had failed before being redone, which flatters the figures`] : [];
}
