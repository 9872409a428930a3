// What a load asks of the array, worked out before the run.
import type { Timeline } from "../../../proto/messages.js";
import { Head, Job } from "../../schedulers/disk/job.js";
import { SECTOR_BYTES } from "../../storage/device.js";
import { DriveModel } from "../../storage/drive-model.js";
import { DRIVES, type DriveName } from "../../storage/drives.js";
import type { RaidParameters } from "./parameters.js";
import { RequestSource, SECTOR, SECTORS } from "./requests.js";
import { Striping } from "./striping.js";

const SAMPLE_REQUESTS = 10_000;

/** The most that a real disk's calibration writes. */
export const calibrationSectors = ({ disks }: RaidParameters): number => Math.min(disks.sectors, 16_384);

export const modelOf = ({ disks }: RaidParameters, name: DriveName): DriveModel =>
  new DriveModel(DRIVES[name], disks.sectors, disks.spread);

/** The requests a second at which the busiest disk is never idle, in FIFO order and without a cache. */
export function modelledCapacity(parameters: RaidParameters, name: DriveName): number {
  const { disks, stripeSectors, requests, arraySectors } = parameters;
  const model = modelOf(parameters, name);
  const striping = new Striping(disks.count, stripeSectors);
  const source = new RequestSource(requests, arraySectors, 0, undefined);
  const heads = Array.from({ length: disks.count }, () => Object.assign(new Head(), { timeNs: 0 }));
  const job = new Job();
  for (let request = 0; request < SAMPLE_REQUESTS; request++) {
    source.advance();
    for (let disk = 0; disk < disks.count; disk++) {
      striping.cut(source.next[SECTOR]!, source.next[SECTORS]!, disk, job);
      if (job.sectors === 0) continue;
      job.span = job.sectors;
      model.place(job);
      model.serve(heads[disk]!, job);
    }
  }
  return (SAMPLE_REQUESTS * 1e9) / Math.max(...heads.map(({ timeNs }) => timeNs));
}

/** The longest span of any job. */
export function longestSpan({ disks, stripeSectors, requests, cache }: RaidParameters): number {
  const longest = new Striping(disks.count, stripeSectors).longestJob(requests.maxSectors);
  return Math.min(disks.sectors, Math.max(longest, cache.segments > 0 ? cache.readAheadSectors : 0));
}

export interface WritePlan {
  /** What the budget must cover. */
  bytes: number;
  /** `open` where the rest depends on the disks' speed. */
  certainty: "exact" | "about" | "at most" | "open";
}

export function planWrites(parameters: RaidParameters, { warmupNs, durationNs }: Timeline): WritePlan {
  const { disks, requests, traceTotals } = parameters;
  const fillBytes = disks.count * disks.sectors * SECTOR_BYTES;
  if (traceTotals ? traceTotals.writeBytes === 0 : requests.reads === 1)
    return { bytes: fillBytes, certainty: "exact" };
  const preparedBytes = fillBytes + (disks.model ? 0 : disks.count * calibrationSectors(parameters) * SECTOR_BYTES);
  if (traceTotals) {
    const isWhole = durationNs === 0 || (requests.depth === 0 && traceTotals.lengthNs < warmupNs + durationNs);
    const bytes = preparedBytes + traceTotals.writeBytes;
    if (!isWhole && bytes > parameters.writeBudgetBytes) return { bytes: preparedBytes, certainty: "open" };
    return { bytes, certainty: isWhole && disks.model ? "exact" : "at most" };
  }
  if (requests.perSecond === 0) return { bytes: preparedBytes, certainty: "open" };
  const writes = (requests.perSecond * (1 - requests.reads) * (warmupNs + durationNs)) / 1e9;
  const meanBytes = ((requests.minSectors + requests.maxSectors) / 2) * SECTOR_BYTES;
  return { bytes: preparedBytes + Math.round(writes * meanBytes), certainty: "about" };
}
