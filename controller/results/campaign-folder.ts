import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { InputError, messageOf } from "../../base/errors.js";
import { makeFolder, replaceFile, replaceJson, syncFolder } from "../../base/files.js";
import { Comparison } from "../analysis/comparison.js";
import { isValid, worstOf } from "../analysis/verdicts.js";
import {
  type CampaignSummary,
  EXPERIMENT_FILE,
  FORMAT,
  INPUTS_FOLDER,
  RUN_FILE,
  type RunRecord,
  type RunSummary,
  SUMMARY_FILE,
} from "./format.js";
import { readMeasurements } from "./measurements.js";

/** Rewriting the summary after every run would take time by the square of their number. */
const SHARE_OF_TIME_FOR_SUMMARY = 0.01;
const ALWAYS_SAVED_RUNS = 100;

/** Writes a campaign's folder. Until every run is in it, its summary says so and does not pass. */
export class CampaignFolder {
  readonly #runs: RunSummary[] = [];
  #nextSaveAt = 0;

  private constructor(
    readonly dir: string,
    private readonly head: Pick<CampaignSummary, "campaign" | "name" | "plannedRuns">,
  ) {}

  /** Never takes over a folder that exists. */
  static async create(out: string, head: CampaignFolder["head"], source: string): Promise<CampaignFolder> {
    const folder = new CampaignFolder(join(out, head.campaign), head);
    try {
      await makeFolder(out);
      await mkdir(folder.dir);
      await syncFolder(out);
    } catch (error) {
      throw new InputError(`cannot write results to ${out} (${messageOf(error)}); choose another folder with --out`);
    }
    await replaceFile(join(folder.dir, EXPERIMENT_FILE), source);
    await folder.save();
    return folder;
  }

  /** The files that were shipped to the nodes, so that the campaign can be repeated. */
  async keepInputs(inputs: ReadonlyMap<string, Uint8Array>): Promise<void> {
    if (inputs.size > 0) await makeFolder(join(this.dir, INPUTS_FOLDER));
    for (const [name, bytes] of inputs) await replaceFile(join(this.dir, INPUTS_FOLDER, name), bytes);
  }

  async add({ id, folder, point, repetition, seed, verdict, reasons, metrics }: RunRecord): Promise<void> {
    this.#runs.push({ id, folder, point, repetition, seed, verdict, reasons, metrics });
    if (this.#runs.length <= ALWAYS_SAVED_RUNS || performance.now() >= this.#nextSaveAt) await this.save();
  }

  /** `cause` says why the campaign stopped short. */
  async save(cause = "the campaign has not ended"): Promise<void> {
    const startedAt = performance.now();
    const { campaign, name, plannedRuns } = this.head;
    const runs = this.#runs;
    const whole = runs.length === plannedRuns;
    const summary: CampaignSummary = {
      format: FORMAT,
      campaign,
      name,
      dir: this.dir,
      verdict: whole ? worstOf(runs.map(({ verdict }) => verdict)) : "error",
      reasons: whole ? [] : [`${cause}: ${runs.length} of ${plannedRuns} runs finished`],
      plannedRuns,
      runs,
    };
    await replaceJson(join(this.dir, SUMMARY_FILE), summary);
    this.#nextSaveAt = performance.now() + (performance.now() - startedAt) / SHARE_OF_TIME_FOR_SUMMARY;
  }
}

async function readStored<T extends { format: number }>(path: string): Promise<T> {
  const stored: T = JSON.parse(await readFile(path, "utf8"));
  if (stored.format <= FORMAT) return stored;
  throw new InputError(`${path} has format ${stored.format}, and this release reads up to ${FORMAT}; upgrade rtbed`);
}

export function readSummary(dir: string): Promise<CampaignSummary> {
  return readStored(join(dir, SUMMARY_FILE));
}

export function readRun(runDir: string): Promise<RunRecord> {
  return readStored(join(runDir, RUN_FILE));
}

/** Pools a campaign's valid runs, and names each workload's type. */
export async function readComparison(
  dir: string,
  { runs }: CampaignSummary,
): Promise<{ comparison: Comparison; types: Map<string, string> }> {
  const comparison = new Comparison();
  const types = new Map<string, string>();
  for (const { folder, point, metrics } of runs.filter(({ verdict }) => isValid(verdict))) {
    const { roles } = await readRun(join(dir, folder));
    for (const { workload, type } of roles) types.set(workload, type);
    comparison.addRun(point, await readMeasurements(join(dir, folder), roles), metrics);
  }
  return { comparison, types };
}
