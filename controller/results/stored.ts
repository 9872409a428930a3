// Reads campaigns' folders, of this release and of every earlier one.
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { isMapping } from "../../base/collections.js";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import {
  attemptFolder,
  type CampaignSummary,
  FORMAT,
  RUN_FILE,
  type RunRecord,
  type RunSummary,
  SUMMARY_FILE,
} from "./format.js";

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
