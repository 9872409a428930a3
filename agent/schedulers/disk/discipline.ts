// Chooses a disk's next job: a base order, and on top of it least remaining request size first (LRSF), on-the-way
// service and ageing, from Lo, Kuo and Lam, "Multi-disk Scheduling for High-Performance RAID-0 Devices".
// Departure: LRSF weighs the time left to deadlines and the time since arrivals, as a ratio of clock readings tends to 1.
import { BatchPlanner } from "./batch-planner.js";
import { type Head, Job, type Mechanics } from "./job.js";
import type { JobQueue } from "./job-queue.js";
import { NO_SEGMENT, type SegmentCache } from "./segment-cache.js";

export const BASE_ORDERS = ["fifo", "edf", "sstf", "c-look", "satf", "scan-edf", "dm-scan", "cards"] as const;

export type BaseOrder = (typeof BASE_ORDERS)[number];

/** The paper's Table 5. The orders that it lacks all start from deadlines, and take EDF's. */
export const USUAL_THRESHOLDS: Record<BaseOrder, number> = {
  fifo: 0,
  edf: 0.6,
  sstf: 0.1,
  "c-look": 0.1,
  satf: 0.8,
  "scan-edf": 0.6,
  "dm-scan": 0.6,
  cards: 0.6,
};

export interface DisciplineSettings {
  base: BaseOrder;
  /** How many jobs LRSF looks at. One turns it off. */
  range: number;
  threshold: number;
  onTheWay: boolean;
  /** Zero for none. */
  ageingNs: number;
  /** SCAN-EDF takes deadlines within one step for equal. */
  deadlineStepNs: number;
  /** How many jobs DM-SCAN and CARDS plan. */
  window: number;
}

/** A disk as its discipline sees it. */
export interface DiskView {
  queue: JobQueue;
  head: Head;
  mechanics: Mechanics;
  cache: SegmentCache;
  /** The sectors of each request that no disk has completed. */
  remaining: Int32Array;
}

/** More than any cylinder's number. */
const LAP = 2 ** 31;

const [FIFO, SSTF, C_LOOK, SATF, SCAN_EDF, DM_SCAN, CARDS] = (
  ["fifo", "sstf", "c-look", "satf", "scan-edf", "dm-scan", "cards"] as const
).map((base) => BASE_ORDERS.indexOf(base));

export class Discipline {
  readonly #base: number;
  readonly #range: number;
  readonly #onTheWay: boolean;
  readonly #threshold: number = Number.NaN;
  readonly #ageingNs: number = Number.NaN;
  readonly #deadlineStepNs: number = Number.NaN;
  /** The first jobs in the base order. */
  readonly #front: Job[] = [];
  #frontLength = 0;
  readonly #planner: BatchPlanner;
  /** It stays chosen while others are served on the way to it. */
  #target: Job | undefined;

  constructor(
    settings: DisciplineSettings,
    private readonly disk: DiskView,
  ) {
    this.#base = BASE_ORDERS.indexOf(settings.base);
    this.#range = settings.range;
    this.#onTheWay = settings.onTheWay;
    this.#threshold = settings.threshold;
    this.#ageingNs = settings.ageingNs || Number.POSITIVE_INFINITY;
    this.#deadlineStepNs = settings.deadlineStepNs;
    const plans = this.#base === DM_SCAN || this.#base === CARDS;
    while (this.#front.length < Math.max(settings.range, plans ? settings.window : 1)) this.#front.push(new Job());
    this.#planner = new BatchPlanner(this.#front, disk.mechanics, disk.head, disk.cache);
  }

  /** One of the queue's jobs that is not blocked, to start at the head's time. The caller serves and removes it. */
  next(): Job {
    const target = this.#target ?? this.#choose();
    const job = this.#onTheWay ? this.#firstOnTheWay(target) : target;
    this.#target = job === target ? undefined : target;
    return job;
  }

  #choose(): Job {
    const { queue, head, remaining } = this.disk;
    const oldest = queue.jobs[0]!;
    if (head.timeNs - oldest.arrivalNs >= this.#ageingNs || (this.#base === FIFO && this.#range === 1)) return oldest;
    this.#sortFront();
    const first = this.#front[0]!;
    let least = first;
    for (let index = 1; index < Math.min(this.#range, this.#frontLength); index++) {
      const job = this.#front[index]!;
      if (remaining[job.request]! < remaining[least.request]!) least = job;
    }
    return least === first || this.#mayOvertake(least, first) ? least : first;
  }

  #sortFront(): void {
    const { queue } = this.disk;
    this.#frontLength = 0;
    for (let index = 0; index < queue.length; index++) {
      const job = queue.jobs[index]!;
      if (job.blockers > 0) continue;
      this.#rank(job);
      this.#insert(job);
    }
    if (this.#base !== DM_SCAN && this.#base !== CARDS) return;
    this.#planner.begin(this.#frontLength);
    this.#planner.sweepGroups();
    if (this.#base === CARDS) this.#planner.advanceCachedReads();
  }

  #rank(job: Job): void {
    const { head, mechanics } = this.disk;
    const ahead = job.cylinder - head.cylinder + (job.cylinder < head.cylinder ? LAP : 0);
    job.tie = 0;
    if (this.#base === FIFO) job.rank = job.arrivalNs;
    else if (this.#base === SSTF) job.rank = mechanics.seekCost(head, job);
    else if (this.#base === SATF) job.rank = this.#isCached(job) ? 0 : mechanics.accessCost(head, job);
    else if (this.#base === C_LOOK) {
      job.rank = ahead;
      job.tie = job.sector;
    } else if (this.#base === SCAN_EDF) {
      job.rank = Math.floor(job.deadlineNs / this.#deadlineStepNs);
      job.tie = ahead + job.sector / LAP;
    } else job.rank = job.deadlineNs;
  }

  /** Among equals the older job stays ahead. */
  #insert(job: Job): void {
    const front = this.#front;
    let at = this.#frontLength;
    for (; at > 0; at--) {
      const other = front[at - 1]!;
      const order = other.rank - job.rank || other.tie - job.tie;
      if (order <= 0) break;
      if (at < front.length) front[at] = other;
    }
    if (at < front.length) front[at] = job;
    this.#frontLength = Math.min(front.length, this.#frontLength + 1);
  }

  /** Whether the value function, the first job's measure over the other's, reaches the threshold. */
  #mayOvertake(job: Job, first: Job): boolean {
    const { head, mechanics } = this.disk;
    const threshold = this.#threshold;
    if (this.#base === FIFO) return head.timeNs - job.arrivalNs >= threshold * (head.timeNs - first.arrivalNs);
    if (this.#base === SATF) return first.rank >= threshold * job.rank;
    if (this.#base === SSTF || this.#base === C_LOOK) {
      return mechanics.seekCost(head, first) >= threshold * mechanics.seekCost(head, job);
    }
    // A job that has missed its deadline cannot miss it again.
    const leftNs = first.deadlineNs - head.timeNs;
    return leftNs >= threshold * (job.deadlineNs - head.timeNs) || leftNs <= 0;
  }

  #firstOnTheWay(target: Job): Job {
    const { queue, head, mechanics } = this.disk;
    if (this.#isCached(target)) return target;
    let first = target;
    for (let index = 0; index < queue.length; index++) {
      const job = queue.jobs[index]!;
      if (job.blockers > 0 || mechanics.accessCost(head, job) >= mechanics.accessCost(head, first)) continue;
      if (mechanics.isOnTheWay(head, job, target)) first = job;
    }
    return first;
  }

  #isCached(job: Job): boolean {
    return this.disk.cache.find(job) !== NO_SEGMENT;
  }
}
