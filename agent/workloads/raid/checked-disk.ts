import { nowNs } from "../../host/clock.js";
import type { Job } from "../../schedulers/disk/job.js";
import { type CacheShape, NO_SEGMENT, SegmentCache } from "../../schedulers/disk/segment-cache.js";
import type { Memory } from "../../storage/device.js";
import { allocate, type DirectDevice } from "../../storage/direct-device.js";
import type { Pattern } from "./pattern.js";
import type { Striping } from "./striping.js";

/** One member of the array, with its cache. It makes up what it writes, and checks all that it reads. */
export class CheckedDisk {
  readonly cache: SegmentCache;
  checkedSectors = Number.NaN;
  corruptSectors = Number.NaN;
  // Of the latest job.
  hit = false;
  startNs = Number.NaN;
  endNs = Number.NaN;
  /** Its data are in this memory, from the sector `at` on. */
  memory: Memory;
  at = 0;

  readonly #versions: Int32Array;
  readonly #uncached: Memory;
  readonly #segments: Memory[] = [];

  constructor(
    readonly device: DirectDevice,
    readonly number: number,
    private readonly striping: Striping,
    private readonly pattern: Pattern,
    shape: CacheShape,
    longestSpan: number,
  ) {
    this.cache = new SegmentCache(shape);
    this.#versions = new Int32Array(device.sectors).fill(0);
    this.memory = this.#uncached = allocate(longestSpan);
    while (this.#segments.length < shape.segments)
      this.#segments.push(allocate(Math.min(shape.segmentSectors, longestSpan)));
    this.checkedSectors = this.corruptSectors = 0;
  }

  fill(): void {
    this.device.fill((memory, sector, sectors) => this.#walk(true, memory, sector, sectors));
  }

  /** A write gives its sectors the `version`. */
  serve(job: Job, version: number): void {
    this.hit = this.cache.find(job) !== NO_SEGMENT;
    const segment = this.cache.use(job);
    this.memory = segment === NO_SEGMENT ? this.#uncached : this.#segments[segment]!;
    this.at = segment === NO_SEGMENT ? 0 : job.sector - this.cache.starts[segment]!;
    for (let index = 0; index < job.sectors && job.writes; index++) this.#versions[job.sector + index] = version;
    this.#transfer(job);
  }

  /** Goes past the cache, and writes only what the sectors hold already. */
  exercise(job: Job): void {
    this.hit = false;
    this.memory = this.#uncached;
    this.at = 0;
    this.#transfer(job);
  }

  #transfer(job: Job): void {
    if (job.writes) this.#walk(true, this.memory, job.sector, job.sectors);
    this.startNs = nowNs();
    if (job.writes) this.device.write(this.memory, job.sector, job.sectors);
    else if (!this.hit) this.device.read(this.memory, job.sector, job.span);
    this.endNs = nowNs();
    if (!job.writes) this.#walk(false, this.memory, job.sector, this.hit ? job.sectors : job.span);
  }

  /** Composes or checks the sectors, in runs that lie in one stripe and have one version. */
  #walk(composes: boolean, memory: Memory, first: number, sectors: number): void {
    const versions = this.#versions;
    const { stripeSectors } = this.striping;
    for (let done = 0, run = 0; done < sectors; done += run) {
      const sector = first + done;
      const version = versions[sector]!;
      const most = Math.min(sectors - done, stripeSectors - (sector % stripeSectors));
      for (run = 1; run < most && versions[sector + run] === version; ) run++;
      const arraySector = this.striping.arraySectorOf(this.number, sector);
      if (composes) this.pattern.compose(memory, this.at + done, arraySector, run, version);
      else this.corruptSectors += this.pattern.countWrong(memory, this.at + done, arraySector, run, version);
    }
    this.checkedSectors += composes ? 0 : sectors;
  }
}
