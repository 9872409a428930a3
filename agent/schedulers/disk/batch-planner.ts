// DM-SCAN and CARDS, from Chang, Chang, Shih and Chang, "Real-Time Disk Scheduling with On-Disk Cache Conscious".
// Departures: a sweep is tried in both directions, but not for a group that lies within the one before; the flush point
// comes from replaying the cache, as hits change the order of replacement; and the whole batch is replayed for each
// change. A change stands only if the batch gets shorter and no deadline that was met is missed, which also serves for
// batches that are not feasible to begin with.
import { Head, type Job, type Mechanics } from "./job.js";
import { NO_SEGMENT, SegmentCache } from "./segment-cache.js";

/** Reorders the first `length` jobs of `order`, which start in the order of their deadlines. */
export class BatchPlanner {
  /** When the batch ends, as it is ordered now. */
  finishNs = Number.NaN;
  /** In cylinders. It decides between orders that take equally long, as all do on a disk without a model. */
  #travel = Number.NaN;
  #trialTravel = Number.NaN;
  #length = 0;
  readonly #trial: Job[];
  readonly #trialHead = new Head();
  readonly #trialCache: SegmentCache;

  /** It reads the head and the cache as they are at each call, and changes neither. */
  constructor(
    private readonly order: Job[],
    private readonly mechanics: Mechanics,
    private readonly head: Head,
    private readonly cache: SegmentCache,
  ) {
    this.#trial = [...order];
    this.#trialCache = new SegmentCache(cache.shape);
  }

  /** Times the batch as it stands. */
  begin(length: number): void {
    this.#length = length;
    this.#resetTrial();
    this.#replay(false);
    this.finishNs = this.#trialHead.timeNs;
    this.#travel = this.#trialTravel;
    const { order } = this;
    for (let index = length - 1; index >= 0; index--) {
      const job = order[index]!;
      job.tightenedNs = index + 1 < length ? Math.min(job.deadlineNs, order[index + 1]!.tightenedNs) : job.deadlineNs;
    }
  }

  /** DM-SCAN: sweeps each group that could be served within its first member's deadline, until none gains. */
  sweepGroups(): void {
    for (let pass = 0, gained = true; gained && pass < this.#length; pass++) {
      gained = false;
      for (let first = 0, swept = 0; first + 1 < this.#length && swept < this.#length; first++) {
        const end = this.#groupEnd(first);
        if (end - first < 2 || end <= swept) continue;
        swept = end;
        if (this.#sweep(first, end, 1)) gained = true;
        if (this.#sweep(first, end, -1)) gained = true;
      }
    }
  }

  /** CARDS: moves each read to just before the job that would flush its data from the cache. */
  advanceCachedReads(): void {
    for (let index = 1; index < this.#length; index++) {
      const job = this.order[index]!;
      const flush = this.#flushPoint(index);
      if (flush < 0 || job.arrivalNs > this.order[flush]!.startNs) continue;
      this.#resetTrial();
      for (let at = index; at > flush; at--) this.#trial[at] = this.#trial[at - 1]!;
      this.#trial[flush] = job;
      this.#adoptTrial();
    }
  }

  #groupEnd(first: number): number {
    const leader = this.order[first]!;
    let end = first;
    for (; end < this.#length; end++) {
      const job = this.order[end]!;
      if (job.arrivalNs > leader.startNs || job.finishNs > leader.tightenedNs) break;
    }
    return end;
  }

  #sweep(first: number, end: number, direction: number): boolean {
    this.#resetTrial();
    const trial = this.#trial;
    for (let index = first + 1; index < end; index++) {
      const job = trial[index]!;
      let at = index;
      for (; at > first && trial[at - 1]!.sector > job.sector === direction > 0; at--) trial[at] = trial[at - 1]!;
      trial[at] = job;
    }
    return this.#adoptTrial();
  }

  /** The place of the last job before `index` that flushes that job's data, or -1 if it hits or never would. */
  #flushPoint(index: number): number {
    const job = this.order[index]!;
    const cache = this.#trialCache;
    cache.copy(this.cache);
    let flush = -1;
    for (let at = 0; at < index; at++) {
      if (cache.find(job) !== NO_SEGMENT) flush = at;
      cache.use(this.order[at]!);
    }
    return cache.find(job) === NO_SEGMENT ? flush : -1;
  }

  #resetTrial(): void {
    for (let index = 0; index < this.#length; index++) this.#trial[index] = this.order[index]!;
  }

  #adoptTrial(): boolean {
    if (!this.#replay(true)) return false;
    const gainNs = this.finishNs - this.#trialHead.timeNs;
    if (gainNs < 0 || (gainNs === 0 && this.#trialTravel >= this.#travel)) return false;
    for (let index = 0; index < this.#length; index++) this.order[index] = this.#trial[index]!;
    this.begin(this.#length);
    return true;
  }

  /** Serves the trial order in thought. It notes each job's times, or if `judges`, stops at a deadline newly missed. */
  #replay(judges: boolean): boolean {
    const head = this.#trialHead;
    const cache = this.#trialCache;
    head.copy(this.head);
    cache.copy(this.cache);
    this.#trialTravel = 0;
    for (let index = 0; index < this.#length; index++) {
      const job = this.#trial[index]!;
      head.timeNs = Math.max(head.timeNs, job.arrivalNs);
      if (!judges) job.startNs = head.timeNs;
      if (cache.find(job) === NO_SEGMENT) {
        this.#trialTravel += Math.abs(job.cylinder - head.cylinder);
        this.mechanics.serve(head, job);
      } else head.timeNs += this.mechanics.hitNs;
      cache.use(job);
      if (!judges) job.finishNs = head.timeNs;
      else if (head.timeNs > job.deadlineNs && job.finishNs <= job.deadlineNs) return false;
    }
    return true;
  }
}
