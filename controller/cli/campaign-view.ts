// Takes one campaign through a lab, as `run`, `resume`, `status --wait` and `demo` show it.

import { groupBy } from "../../base/collections.js";
import { ignore } from "../../base/errors.js";
import { formatPairs, plural } from "../../base/text.js";
import { finishesWithin } from "../../base/wait.js";
import { isValid } from "../analysis/verdicts.js";
import type { CampaignEvent, CampaignStatus, RunName } from "../api.js";
import type { CampaignHandle } from "../client/campaign-handle.js";
import { disturbancesIn, redoneIn } from "../results/caveats.js";
import type { CampaignSummary } from "../results/format.js";
import { rawCutsIn } from "../results/raw-reach.js";
import { readSummary } from "../results/stored.js";
import { EXIT } from "./exit-codes.js";
import { formatSpan, hasTerminal, note, print, printJson, status, warn } from "./output.js";
import { writeOutput } from "./output-file.js";

const CANCEL_LIMIT_MS = 10_000;

/** Shows progress until the campaign ends. Throws the signal's reason. */
export async function follow(campaign: CampaignHandle, signal: AbortSignal, after?: number): Promise<void> {
  let announced = "";
  for await (const update of campaign.updates({ signal, after, everyMs: hasTerminal ? 500 : 2000 })) {
    const { state, running, waitingFor, leftNs } = update.status;
    // A run without a duration has no time that could be told.
    const left = leftNs > 0 ? `, about ${formatSpan(leftNs)} left` : "";
    for (const event of update.events) showEvent(event, update.status, left);
    const waiting = state === "waiting" && waitingFor ? `waiting for ${waitingFor}` : "";
    const others = running.length > 1 ? ` and ${running.length - 1} more` : "";
    if (running[0]) status(`${describeRun(running[0], update.status)}${others}: ${running[0].step}${left}`);
    else if (hasTerminal) status(waiting);
    else if (waiting && waiting !== announced) note(waiting);
    announced = waiting;
  }
}

/** Follows a campaign, and cancels it if the signal is aborted. */
export async function conduct(campaign: CampaignHandle, signal: AbortSignal): Promise<CampaignSummary> {
  try {
    await follow(campaign, signal);
  } catch (error) {
    if (!signal.aborted) {
      note(`The finished runs are in ${campaign.dir}, and the campaign goes on when the lab is up again.`);
      throw error;
    }
    note("Interrupted; stopping the run under way");
    await finishesWithin(campaign.cancel("interrupted").catch(ignore), CANCEL_LIMIT_MS);
    return readSummary(campaign.dir);
  }
  // The lab's own, since a folder that was moved or cannot be written does not say how the campaign ended.
  return campaign.summary();
}

export function describeRun(
  { turn, point, repetition }: RunName,
  { plannedRuns, repetitions }: CampaignStatus,
): string {
  const details = [formatPairs(point), repetitions > 1 ? `repetition ${repetition + 1}` : ""].filter(Boolean);
  return `run ${turn}/${plannedRuns}${details.length > 0 ? ` (${details.join(", ")})` : ""}`;
}

function showEvent(event: CampaignEvent, campaign: CampaignStatus, left: string): void {
  if (event.type === "warning") warn(event.text);
  else if (event.type === "note") note(event.text);
  else if (event.type === "ended") for (const reason of event.reasons) note(reason);
  else if (event.type === "started") {
    if (!hasTerminal) note(`${describeRun(event.run, campaign)}: started${left}`);
  } else if (event.type === "finished" || event.type === "retrying") {
    const { run, verdict, reasons } = event;
    const sequel = event.type === "retrying" ? "; trying again" : "";
    const place = verdict !== "passed" && !sequel && run.turn !== run.index + 1 ? [`see ${run.folder}`] : [];
    note([`${describeRun(run, campaign)}: ${verdict}${sequel}`, ...reasons, ...place].join("\n  "));
  }
}

export interface Presentation {
  json?: boolean | undefined;
  /** A file for a JUnit report. */
  junit?: string | undefined;
}

/** Prints a campaign's results, and returns the exit code. */
export async function present(
  summary: CampaignSummary,
  { json, junit }: Presentation,
  interrupted = false,
): Promise<number> {
  const { dir, runs, verdict, reasons } = summary;
  if (json) {
    printJson(summary);
  } else {
    // These and the JUnit report need the workloads' specs, which are slow to load.
    const { Results } = await import("../comparison/results.js");
    const { showFigures } = await import("./figures-view.js");
    const { showAnswerOf } = await import("./answer-view.js");
    const { showGates } = await import("./gates-view.js");
    const { showExpectations, thinEvidenceIn } = await import("./expectations-view.js");
    const results = new Results([summary]);
    const tables = showFigures(results);
    if (tables) print(`\n${tables}`);
    const caveats = [...rawCutsIn(runs), ...thinEvidenceIn(runs)].map((caveat) => `Note: ${caveat}`).join("\n");
    const sections = [
      showExpectations(runs),
      showGates(runs),
      caveats,
      disturbancesIn(runs).join("\n"),
      showAnswerOf(results),
    ];
    for (const section of sections) if (section) print(`\n${section}`);
    const counts = [...groupBy(runs, (run) => run.verdict)].map(([word, same]) => `${same.length} ${word}`);
    const leftOut = runs.filter((run) => !isValid(run.verdict)).length;
    const remarks = [
      counts.join(", "),
      ...reasons,
      ...redoneIn(runs),
      tables && leftOut > 0 && `the tables leave out ${plural(leftOut, "run")}`,
    ];
    print(`\nVerdict: ${verdict} (${remarks.filter(Boolean).join("; ")})`);
    print(`Results: ${dir}`);
  }
  if (junit) await writeOutput([(await import("../results/junit.js")).junitOf([summary])], junit, "JUnit report");
  return interrupted ? EXIT.interrupted : EXIT[verdict];
}

/** For a campaign that nobody waits for. */
export function announce({ id, dir }: CampaignHandle, json: boolean | undefined): void {
  if (json) printJson({ campaign: id, dir });
  else print(id);
  note(`Its results go to ${dir}. Follow it with "rtbed status --wait ${id}".`);
}
