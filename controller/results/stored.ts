// Reads campaigns' folders, of this release and of every earlier one.
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { isMapping } from "../../base/collections.js";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import { Tally } from "../../base/tally.js";
import { Comparison } from "../analysis/comparison.js";
import { needsHistograms, type Reading, readingsOf, type Tallied } from "../analysis/readings.js";
import { isValid } from "../analysis/verdicts.js";
import type { Subject, Workload } from "../experiment/model.js";
import { parseSubject } from "../experiment/subjects.js";
import {
  attemptFolder,
  type CampaignSummary,
  FORMAT,
  HISTOGRAMS_FILE,
  type HistogramsFile,
  RUN_FILE,
  type RunRecord,
  type RunSummary,
  SUMMARY_FILE,
} from "./format.js";
import { readMeasurements } from "./measurements.js";

/** One of rtbed's JSON files, which must have the list `key`. Throws InputError. */
export function readStored<T extends { format: number }>(path: string, key: keyof T & string): T {
  let stored: unknown;
  try {
    stored = JSON.parse(readFileSync(path, "utf8").replace(/^\uFEFF/, ""));
  } catch (error) {
    const isMissing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    throw new InputError(isMissing ? `${path} is missing` : `${path} cannot be read: ${messageOf(error)}`);
  }
  const { format, [key]: list } = isMapping(stored) ? stored : ({} as Record<string, unknown>);
  if (typeof format === "number" && format > FORMAT) {
    throw new InputError(`${path} has format ${format}, and this release reads up to ${FORMAT}; upgrade rtbed`);
  }
  if (typeof format === "number" && Array.isArray(list)) return stored as T;
  throw new InputError(`${path} was not written by rtbed, or is damaged`);
}

/** `path` is a campaign's folder or its summary. `dir` is where that is now, which may not be where it was written. */
export function readSummary(path: string): CampaignSummary {
  const isFile = existsSync(path) && !statSync(path).isDirectory();
  const file = isFile ? path : join(path, SUMMARY_FILE);
  if (!existsSync(file)) {
    throw new InputError(
      `${path} is not a campaign's folder: ${existsSync(path) ? `it has no ${SUMMARY_FILE}` : "it does not exist"}`,
    );
  }
  const summary = readStored<CampaignSummary>(file, "runs");
  const isWhole = (run: RunSummary): boolean => isMapping(run?.point) && Array.isArray(run.metrics);
  if (!summary.runs.every(isWhole)) throw new InputError(`${file} is not a campaign's summary, or is damaged`);
  return { ...summary, dir: resolve(dirname(file)) };
}

export function readRun(runDir: string): RunRecord {
  return readStored(join(runDir, RUN_FILE), "roles");
}

/** Users name a run by its number or its id. */
export function answersTo({ id, folder }: Pick<RunSummary, "id" | "folder">, name: string): boolean {
  return name === id || Number(name) === Number(basename(folder));
}

/** Where an attempt is now that began in `runDir`. */
export function locateRun(runDir: string, id: string): string {
  const number = basename(runDir);
  const attempt = id.endsWith(`.${number}`) ? 1 : Number(id.split(".").at(-1));
  const aside = join(runDir, "../..", attemptFolder(Number(number) - 1, attempt));
  return existsSync(aside) ? aside : runDir;
}

/** The run's record, unless the folder has come to hold another run. */
export function recordOf({ dir }: CampaignSummary, run: RunSummary): RunRecord {
  const record = readRun(join(dir, run.folder));
  if (record.id === run.id) return record;
  throw new InputError(`${join(dir, run.folder)} holds the run ${record.id}, where the summary has ${run.id}`);
}

function readHistograms(runDir: string): Tallied[] {
  const { histograms } = readStored<HistogramsFile>(join(runDir, HISTOGRAMS_FILE), "histograms");
  return histograms.map((one) => ({ ...one, tally: Tally.unpack(one) }));
}

/** `dir` is the campaign's. Only a percentile that summaries lack takes the run's folder. */
export function storedReadings(dir: string, run: RunSummary, subject: Subject): Reading[] {
  return readingsOf(subject, run.metrics, needsHistograms(subject) ? readHistograms(join(dir, run.folder)) : []);
}

/**
 * The values that a figure such as `p99(control.response{task=a})` has in one run, one for each series. Throws
 * InputError if the run has none or is not valid, so that a script cannot take "no data" for "no misses".
 */
export function figures(summary: CampaignSummary, run: RunSummary, figure: string): number[] {
  if (!isValid(run.verdict))
    throw new InputError(`${run.id} has the verdict ${run.verdict}: ${run.reasons.join("; ")}`);
  const readings = storedReadings(summary.dir, run, parseSubject(figure, recordOf(summary, run).experiment.workloads));
  const values = readings.flatMap(({ value }) => value ?? []);
  if (values.length > 0 && values.length === readings.length) return values;
  throw new InputError(`${run.id} has no data for ${figure}`);
}

/** Pools a campaign's valid runs, and gives each workload as the first of them ran it. */
export async function readComparison(
  dir: string,
  { runs }: CampaignSummary,
): Promise<{ comparison: Comparison; workloads: Map<string, Workload> }> {
  const comparison = new Comparison();
  const workloads = new Map<string, Workload>();
  for (const { folder, point, metrics } of runs.filter(({ verdict }) => isValid(verdict))) {
    const { roles, experiment } = readRun(join(dir, folder));
    for (const workload of experiment.workloads) workloads.set(workload.name, workloads.get(workload.name) ?? workload);
    comparison.addRun(point, await readMeasurements(join(dir, folder), roles), metrics);
  }
  return { comparison, workloads };
}
