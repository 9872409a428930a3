import { nowNs } from "../../host/clock.js";
import type { Job } from "../../schedulers/disk/job.js";
import { type CacheShape, NO_SEGMENT, SegmentCache } from "../../schedulers/disk/segment-cache.js";
import { type Memory, SECTOR_WORDS } from "../../storage/device.js";
import { allocate, type DirectDevice } from "../../storage/direct-device.js";
import type { Striping } from "./striping.js";

/**
 * Each sector's words are a sequence that follows from the run's token, its place in the array and the version that was
 * last written there. So a misplaced, stale or damaged sector differs, and checking needs no copy of the data.
 */
const firstWord = (token: number, arraySector: number): number => Math.imul(arraySector + 1, 0x1e3779b1) ^ token;
const stepOf = (arraySector: number, version: number): number =>
  (Math.imul(version + arraySector, 0x05ebca6b) << 1) | 1;

export function composeSector(
  words: Int32Array,
  at: number,
  token: number,
  arraySector: number,
  version: number,
): void {
  const step = stepOf(arraySector, version);
  let word = firstWord(token, arraySector);
  for (let index = at; index < at + SECTOR_WORDS; index++) {
    words[index] = word;
    word = (word + step) | 0;
  }
}

function sectorDiffers(words: Int32Array, at: number, token: number, arraySector: number, version: number): boolean {
  const step = stepOf(arraySector, version);
  let word = firstWord(token, arraySector);
  let difference = 0;
  for (let index = at; index < at + SECTOR_WORDS; index += 4) {
    difference |= (words[index]! ^ word) | (words[index + 1]! ^ (word + step));
    word = (word + step + step) | 0;
    difference |= (words[index + 2]! ^ word) | (words[index + 3]! ^ (word + step));
    word = (word + step + step) | 0;
  }
  return difference !== 0;
}

/** One member of the array, with its cache. It makes up what it writes, and checks all that it reads. */
export class CheckedDisk {
  readonly cache: SegmentCache;
  checkedSectors = Number.NaN;
  corruptSectors = Number.NaN;
  // Of the latest job.
  hit = false;
  startNs = Number.NaN;
  endNs = Number.NaN;
  /** Where its data stand. */
  memory: Memory;
  at = 0;

  readonly #versions: Int32Array;
  readonly #uncached: Memory;
  readonly #segments: Memory[] = [];
  readonly #token: Int32Array;

  constructor(
    readonly device: DirectDevice,
    readonly number: number,
    private readonly striping: Striping,
    token: number,
    shape: CacheShape,
    longestSpan: number,
  ) {
    this.cache = new SegmentCache(shape);
    this.#token = Int32Array.of(token);
    this.#versions = new Int32Array(device.sectors).fill(0);
    this.memory = this.#uncached = allocate(longestSpan);
    while (this.#segments.length < shape.segments)
      this.#segments.push(allocate(Math.min(shape.segmentSectors, longestSpan)));
    this.checkedSectors = this.corruptSectors = 0;
  }

  fill(): void {
    this.device.fill((memory, sector, sectors) => this.#compose(memory, sector, sectors));
  }

  /** A write gives its sectors the `version`. */
  serve(job: Job, version: number): void {
    this.hit = this.cache.find(job) !== NO_SEGMENT;
    const segment = this.cache.use(job);
    this.memory = segment === NO_SEGMENT ? this.#uncached : this.#segments[segment]!;
    this.at = segment === NO_SEGMENT ? 0 : (job.sector - this.cache.starts[segment]!) * SECTOR_WORDS;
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
    if (job.writes) this.#compose(this.memory, job.sector, job.sectors);
    this.startNs = nowNs();
    if (job.writes) this.device.write(this.memory, job.sector, job.sectors);
    else if (!this.hit) this.device.read(this.memory, job.sector, job.span);
    this.endNs = nowNs();
    if (!job.writes) this.#check(job.sector, this.hit ? job.sectors : job.span);
  }

  #compose({ words }: Memory, sector: number, sectors: number): void {
    for (let index = 0; index < sectors; index++) {
      const arraySector = this.striping.arraySectorOf(this.number, sector + index);
      composeSector(words, index * SECTOR_WORDS, this.#token[0]!, arraySector, this.#versions[sector + index]!);
    }
  }

  #check(sector: number, sectors: number): void {
    const { words } = this.memory;
    for (let index = 0; index < sectors; index++) {
      const arraySector = this.striping.arraySectorOf(this.number, sector + index);
      const at = this.at + index * SECTOR_WORDS;
      this.corruptSectors += sectorDiffers(words, at, this.#token[0]!, arraySector, this.#versions[sector + index]!)
        ? 1
        : 0;
    }
    this.checkedSectors += sectors;
  }
}
