// Takes one campaign through a lab, as `run` and `demo` show it.
import { dirname } from "node:path";
import { groupBy } from "../../base/collections.js";
import { ignore } from "../../base/errors.js";
import { formatPairs, plural } from "../../base/text.js";
import type { Progress } from "../../proto/messages.js";
import { readTextFile } from "../../proto/text-file.js";
import { isValid } from "../analysis/verdicts.js";
import type { LabClient } from "../client.js";
import { LIMITS } from "../experiment/limits.js";
import { type Plan, planExperiment, runAt, runCount } from "../experiment/plan.js";
import { readComparison, readSummary } from "../results/campaign-folder.js";
import { showComparison } from "./comparison-view.js";
import { EXIT } from "./exit-codes.js";
import { formatSpan, hasTerminal, note, print, printJson, status } from "./output.js";

export interface Loaded {
  file: string;
  text: string;
  plan: Plan;
}

export function loadExperiment(file: string): Loaded {
  const warn = (warning: string): void => note(`warning: ${warning}`);
  const text = readTextFile(file, LIMITS.fileBytes, warn);
  const plan = planExperiment(file, text, dirname(file));
  for (const warning of plan.warnings) warn(warning);
  return { file, text, plan };
}

/** Shows progress until the campaign ends or the signal cancels it. Returns its folder. */
export async function conduct(client: LabClient, loaded: Loaded, out: string, signal: AbortSignal): Promise<string> {
  const { file, text, plan } = loaded;
  signal.throwIfAborted();
  const { campaign, dir } = await client.submit(plan.name, file, text, out);
  try {
    let announced = "";
    for await (const progress of client.watch(campaign, signal)) {
      showEvents(plan, progress);
      if (progress.done) {
        if (progress.error) note(`error: ${progress.error}`);
        continue;
      }
      const waiting = progress.step.startsWith("waiting");
      const subject = waiting ? progress.step : describeRun(plan, progress.runIndex);
      const left = `about ${formatSpan(progress.leftNs)} left`;
      if (hasTerminal) status(waiting ? subject : `${subject}: ${progress.step}, ${left}`);
      else if (subject !== announced) note(waiting ? subject : `${subject}: started, ${left}`);
      announced = subject;
    }
  } catch (error) {
    if (!signal.aborted) {
      note(`The finished runs are in ${dir}`);
      throw error;
    }
    note("Interrupted; stopping the run under way");
    await client.cancel(campaign).catch(ignore);
  }
  return dir;
}

function describeRun(plan: Plan, index: number): string {
  const { planned, repetition } = runAt(plan, index);
  const details = [formatPairs(planned.point), plan.repetitions > 1 ? `repetition ${repetition + 1}` : ""].filter(
    Boolean,
  );
  return `run ${index + 1}/${runCount(plan)}${details.length > 0 ? ` (${details.join(", ")})` : ""}`;
}

function showEvents(plan: Plan, { events }: Progress): void {
  for (const { warning, runIndex, verdict, reasons } of events) {
    note(warning ? `warning: ${warning}` : [`${describeRun(plan, runIndex)}: ${verdict}`, ...reasons].join("\n  "));
  }
}

/** Prints a campaign's results from its folder, and returns the exit code. */
export async function present(dir: string, json: boolean, interrupted: boolean): Promise<number> {
  const summary = await readSummary(dir);
  const { runs, verdict, reasons } = summary;
  if (json) {
    printJson(summary);
  } else {
    const { comparison, types } = await readComparison(dir, summary);
    const tables = showComparison(comparison, types);
    if (tables) print(`\n${tables}`);
    const counts = [...groupBy(runs, (run) => run.verdict)].map(([word, same]) => `${same.length} ${word}`);
    const leftOut = runs.filter((run) => !isValid(run.verdict)).length;
    const remarks = [
      counts.join(", "),
      ...reasons,
      tables && leftOut > 0 && `the tables leave out ${plural(leftOut, "run")}`,
    ];
    print(`\nVerdict: ${verdict} (${remarks.filter(Boolean).join("; ")})`);
    print(`Results: ${dir}`);
  }
  return interrupted ? EXIT.interrupted : EXIT[verdict];
}
