import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { makeFolder, replaceJson } from "../../base/files.js";
import { noVerdicts } from "../analysis/verdicts.js";
import type { CampaignStatus } from "../api.js";
import { type CampaignSummary, FORMAT } from "../results/format.js";
import { readStored } from "../results/stored.js";

/** A campaign that has not `ended` is taken up by the next controller. */
export interface QueueEntry extends CampaignStatus {
  attached: boolean;
}

const REMEMBERED_ENDED = 1000;

/** For a campaign that is known only by its folder. */
export function endedEntry(summary: CampaignSummary, submitted = new Date().toISOString()): QueueEntry {
  const { campaign, name, dir, verdict, reasons, plannedRuns, runs } = summary;
  const verdicts = noVerdicts();
  for (const run of runs) verdicts[run.verdict]++;
  const repetitions = runs.reduce((most, { repetition }) => Math.max(most, repetition + 1), 1);
  const progress = {
    repetitions,
    plannedRuns,
    finishedRuns: runs.length,
    verdicts,
    running: [],
    waitingFor: "",
    leftNs: 0,
  };
  return { campaign, name, dir, submitted, state: "ended", verdict, reasons, ...progress, attached: false };
}

/** The queue on disk: a file for each campaign, which leads to its folder. */
export class QueueStore {
  /** The oldest first. */
  readonly entries = new Map<string, QueueEntry>();

  constructor(
    private readonly folder: string,
    log: (line: string) => void,
  ) {
    const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith(".json")) : [];
    const entries = names.flatMap((name) => {
      try {
        const { format: _, ...entry } = readStored<QueueEntry & { format: number }>(join(folder, name), "reasons");
        return entry;
      } catch (error) {
        log(`warning: a campaign is left out of the queue: ${messageOf(error)}`);
        return [];
      }
    });
    for (const entry of entries.sort((a, b) => a.submitted.localeCompare(b.submitted)))
      this.entries.set(entry.campaign, entry);
  }

  async put(entry: QueueEntry): Promise<void> {
    await makeFolder(this.folder);
    await replaceJson(this.#pathOf(entry), { format: FORMAT, ...entry });
    this.entries.set(entry.campaign, entry);
    const ended = [...this.entries.values()].filter(({ state }) => state === "ended");
    for (const old of ended.slice(0, -REMEMBERED_ENDED)) {
      this.entries.delete(old.campaign);
      rmSync(this.#pathOf(old), { force: true });
    }
  }

  #pathOf({ campaign }: QueueEntry): string {
    return join(this.folder, `${campaign}.json`);
  }
}
