import { holderOf } from "../../base/folder-lock.js";
import { noVerdicts } from "../analysis/verdicts.js";
import type { CampaignStatus } from "../api.js";
import { readSummary } from "./stored.js";

/** Of a campaign that is known only by its folder. Throws InputError. */
export function statusOfFolder(path: string): CampaignStatus {
  const { campaign, name, dir, verdict, reasons, plannedRuns, runs } = readSummary(path);
  const verdicts = noVerdicts();
  for (const run of runs) verdicts[run.verdict]++;
  const repetitions = runs.reduce((most, run) => Math.max(most, run.repetition + 1), 0);
  const progress = {
    repetitions,
    plannedRuns,
    finishedRuns: runs.length,
    verdicts,
    running: [],
    waitingFor: "",
    leftNs: 0,
  };
  const outcome = holderOf(dir)
    ? ({ state: "running", verdict: null, reasons: [] } as const)
    : ({ state: "ended", verdict, reasons } as const);
  return { campaign, name, dir, submitted: "", ...outcome, reasons: [...outcome.reasons], ...progress };
}
