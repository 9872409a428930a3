import type { Job } from "./job.js";

export interface CacheShape {
  /** Zero for no cache. */
  segments: number;
  segmentSectors: number;
  /** What a miss reads, counting the job's own sectors. */
  readAheadSectors: number;
}

export const NO_SEGMENT = -1;

/** Which sectors the segments of a read-ahead cache hold. The least recently used is replaced. */
export class SegmentCache {
  readonly starts: Int32Array;
  readonly #ends: Int32Array;
  /** Segments, the most recently used first. */
  readonly #order: Int32Array;
  readonly #segmentSectors: number;
  readonly #readAheadSectors: number;

  constructor(readonly shape: CacheShape) {
    this.#segmentSectors = shape.segmentSectors;
    this.#readAheadSectors = shape.readAheadSectors;
    this.starts = new Int32Array(shape.segments);
    this.#ends = new Int32Array(shape.segments);
    this.#order = Int32Array.from({ length: shape.segments }, (_, segment) => segment);
  }

  copy(other: SegmentCache): void {
    for (let index = 0; index < this.starts.length; index++) {
      this.starts[index] = other.starts[index]!;
      this.#ends[index] = other.#ends[index]!;
      this.#order[index] = other.#order[index]!;
    }
  }

  /** Whether a miss of the job goes into a segment. */
  takes(job: Job): boolean {
    return this.starts.length > 0 && !job.writes && job.sectors <= this.#segmentSectors;
  }

  /** The sectors to transfer for the job, on a disk that has `diskSectors`. */
  spanOf(job: Job, diskSectors: number): number {
    const ahead = this.takes(job) ? this.#readAheadSectors : 0;
    return Math.min(Math.max(job.sectors, ahead), diskSectors - job.sector);
  }

  /** A segment that can answer the job. */
  find(job: Job): number {
    for (let segment = 0; segment < this.starts.length && !job.writes; segment++) {
      if (this.starts[segment]! <= job.sector && job.sector + job.sectors <= this.#ends[segment]!) return segment;
    }
    return NO_SEGMENT;
  }

  /** Notes that the job is served, and gives the segment that it hits or fills. A write empties those that it overlaps. */
  use(job: Job): number {
    for (let segment = 0; segment < this.starts.length && job.writes; segment++) {
      const overlaps = this.starts[segment]! < job.sector + job.sectors && job.sector < this.#ends[segment]!;
      if (!overlaps) continue;
      this.#ends[segment] = 0;
      this.#move(segment, this.starts.length - 1);
    }
    if (!this.takes(job)) return NO_SEGMENT;
    let segment = this.find(job);
    if (segment === NO_SEGMENT) {
      segment = this.#order[this.starts.length - 1]!;
      this.starts[segment] = job.sector;
      this.#ends[segment] = job.sector + job.span;
    }
    this.#move(segment, 0);
    return segment;
  }

  #move(segment: number, to: number): void {
    const order = this.#order;
    let at = 0;
    while (order[at] !== segment) at++;
    for (; at > to; at--) order[at] = order[at - 1]!;
    for (; at < to; at++) order[at] = order[at + 1]!;
    order[to] = segment;
  }
}
