import type { z } from "zod";
import { choice, flag, integer, list, refuse, section, share, shorthand, time } from "../../../proto/schema.js";
import { formatQuantity } from "../../../proto/units.js";
import { BASE_ORDERS, USUAL_THRESHOLDS } from "../../schedulers/disk/discipline.js";
import type { CacheShape } from "../../schedulers/disk/segment-cache.js";
import { SECTOR_BYTES } from "../../storage/device.js";
import { capacitySectors, DRIVES, type DriveName } from "../../storage/drives.js";
import { kernel, nodePath, sectors, writeBudget } from "../../storage/settings.js";
import { MAX_REQUEST, requests } from "./request-settings.js";

/** With the largest size, sector numbers stay small integers for V8, and a bit for each disk fits in one. */
const MAX_DISKS = 30;

const disks = shorthand(
  "a number of disks, or a mapping",
  (count) => ({ count }),
  section({
    count: integer(1, MAX_DISKS).optional().describe("The number of paths if there are any, and else 4."),
    size: sectors("64KiB", "16GiB", "4KiB").prefault("32MiB").describe("The part of each disk that is used."),
    paths: list(nodePath, 1, MAX_DISKS)
      .optional()
      .describe("For each disk, a block device to erase or a folder for a scratch file."),
    model: choice(["none", ...(Object.keys(DRIVES) as DriveName[])])
      .prefault("none")
      .describe("A hard disk whose seeks and rotation delay the real I/O."),
    spread: flag.prefault(false).describe("Spreads the data over the model's whole surface, in pieces of 1 MiB."),
  }).transform(({ count, size, paths, model, spread }, context) => {
    if (count && paths && count !== paths.length) {
      return refuse(context, ["count"], `differs from the number of paths, which is ${paths.length}`);
    }
    const most = model === "none" ? size : capacitySectors(DRIVES[model]);
    if (size > most) {
      return refuse(context, ["size"], `is more than the ${formatQuantity(most * SECTOR_BYTES, "bytes")} of ${model}`);
    }
    return {
      count: count ?? paths?.length ?? 4,
      sectors: size,
      paths,
      model: model === "none" ? undefined : model,
      spread,
    };
  }),
);

const discipline = shorthand(
  "a base order, or a mapping",
  (base) => ({ base }),
  section({
    base: choice(BASE_ORDERS, (typed) => typed.replace(/^(c|scan|dm)(look|edf|scan)$/, "$1-$2"))
      .prefault("fifo")
      .describe("The order of each disk's queue."),
    lrsf: flag.prefault(false).describe("Lets the job whose request has least left go first."),
    range: integer(2, 256).prefault(8).describe("How many jobs at the front LRSF looks at."),
    threshold: share("0%", "100%").optional().describe("The value below which LRSF keeps the base order."),
    on_the_way: flag.prefault(false).describe("Serves jobs that lie on the way to the chosen one."),
    ageing: time("0", "1h").prefault("0").describe("A job that has waited so long goes first. 0 turns it off."),
    prefetch: flag.prefault(false).describe("Idle disks read what follows the latest read into the cache."),
    deadline_step: time("1us", "1h").prefault("20ms").describe("scan-edf takes deadlines within one step for equal."),
    window: integer(2, 128).prefault(16).describe("How many jobs dm-scan and cards plan at a time."),
  }).transform(({ base, lrsf, range, threshold, on_the_way, ageing, prefetch, deadline_step, window }) => ({
    base,
    range: lrsf ? range : 1,
    threshold: threshold ?? USUAL_THRESHOLDS[base],
    onTheWay: on_the_way,
    ageingNs: ageing,
    prefetch,
    deadlineStepNs: deadline_step,
    window,
  })),
);

const PAPER_CACHE: CacheShape = { segments: 10, segmentSectors: 374, readAheadSectors: 354 };

const cache = shorthand(
  "a number of segments, or a mapping",
  (segments) => ({ segments: typeof segments === "boolean" ? Number(segments) * PAPER_CACHE.segments : segments }),
  section({
    segments: integer(0, 64).prefault(PAPER_CACHE.segments).describe("Of each disk's cache. 0 turns it off."),
    segment: sectors("512B", MAX_REQUEST)
      .prefault("187KiB")
      .describe("The size of each. Larger jobs go past the cache."),
    read_ahead: sectors("0", MAX_REQUEST)
      .optional()
      .describe("What a miss reads, with its own data. 177KiB or a whole segment, whichever is less."),
  }).transform(({ segments, segment, read_ahead }, context): CacheShape => {
    const readAheadSectors = read_ahead ?? Math.min(segment, PAPER_CACHE.readAheadSectors);
    if (readAheadSectors > segment) return refuse(context, ["read_ahead"], "is more than a segment holds");
    return { segments, segmentSectors: segment, readAheadSectors };
  }),
);

export const parameters = section({
  disks: disks.prefault({}).describe("The array's members."),
  stripe: sectors("512B", MAX_REQUEST).prefault("16KiB").describe("What one disk holds before the next follows."),
  requests: requests.describe("The load."),
  discipline: discipline.prefault({}).describe("How each disk chooses its next job."),
  cache: cache.optional().describe("A read-ahead cache for each disk. Only cards and prefetch have one unasked."),
  bound_delay: time("0", "1s").prefault("1ms").describe("What a modelled disk's bounds allow for the host."),
  kernel,
  write_budget: writeBudget,
}).transform(({ disks, stripe, requests, discipline, cache, bound_delay, kernel, write_budget }, context) => {
  const arraySectors = disks.count * (disks.sectors - (disks.sectors % stripe));
  if (arraySectors === 0) return refuse(context, ["stripe"], "is more than a disk's size");
  if (!requests.trace && requests.maxSectors > arraySectors) {
    return refuse(
      context,
      ["requests", "size"],
      "can be more than the whole array; lower it, or raise the disks' size",
    );
  }
  if (discipline.prefetch && cache?.segments === 0)
    return refuse(context, ["cache"], "needs segments to prefetch into");
  const implied: CacheShape = {
    ...PAPER_CACHE,
    segments: discipline.base === "cards" || discipline.prefetch ? PAPER_CACHE.segments : 0,
    readAheadSectors: discipline.base === "cards" ? PAPER_CACHE.readAheadSectors : 0,
  };
  return {
    disks,
    stripeSectors: stripe,
    arraySectors,
    requests,
    discipline,
    cache: cache ?? implied,
    impliesCache: !cache && discipline.base === "cards",
    boundDelayNs: bound_delay,
    kernel,
    writeBudgetBytes: write_budget,
    /** Filled in when a trace is loaded. */
    traceTotals: undefined as { requests: number; writeBytes: number; lengthNs: number } | undefined,
  };
});

export type RaidParameters = z.output<typeof parameters>;
