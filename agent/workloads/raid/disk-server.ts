import { nowNs, sleepUntil } from "../../host/clock.js";
import type { RowWriter } from "../../runner/ring.js";
import type { Windows } from "../../runner/windows.js";
import { Discipline } from "../../schedulers/disk/discipline.js";
import { Head, Job } from "../../schedulers/disk/job.js";
import { JobQueue } from "../../schedulers/disk/job-queue.js";
import { NO_SEGMENT } from "../../schedulers/disk/segment-cache.js";
import { DriveModel } from "../../storage/drive-model.js";
import type { MeasuredMechanics } from "../../storage/measured-mechanics.js";
import { type ArrayMemory, Note, SLOT_CELLS, VERSION } from "./array-memory.js";
import type { CheckedDisk } from "./checked-disk.js";
import { type Dispatcher, WRAP } from "./dispatcher.js";
import type { RaidParameters } from "./parameters.js";
import { DEADLINE, MAX_OUTSTANDING, SECTOR, SECTORS, TIME, WRITES } from "./requests.js";
import { Striping } from "./striping.js";

/** Columns of the jobs table, and of the disks table. */
const [ENDED, DISK, SERVICE, BOUND, CLASSIC_BOUND, EXCEEDED, HIT] = [0, 1, 2, 3, 4, 5, 6];
const [BUSY, JOBS, QUEUED] = [1, 2, 3];
const NONE = Number.NaN;

/** Windows end on whole milliseconds, and asking them more often would cost a fast disk a part of its rate. */
const TICK_NS = 1e6;

export interface DiskParts {
  disk: CheckedDisk;
  mechanics: DriveModel | MeasuredMechanics;
  dispatcher: Dispatcher;
  windows: Windows;
  /** For a modelled disk. */
  transfers: RowWriter | undefined;
}

/**
 * Serves one disk's jobs, one at a time. A modelled disk keeps its own time: a job starts when the one before ends in the
 * model, and ends when both the model and the real I/O have. So a late thread adds to responses, but costs no revolution.
 */
export class DiskServer {
  readonly #queue = new JobQueue(MAX_OUTSTANDING);
  readonly #head = new Head();
  readonly #prefetch = new Job();
  readonly #discipline: Discipline;
  readonly #striping: Striping;
  readonly #boundDelayNs: number;
  #taken = 0;
  #ended: Job | undefined;
  #freeNs = Number.NaN;
  #nextTickNs = Number.NaN;

  constructor(
    { disks, stripeSectors, discipline, boundDelayNs }: RaidParameters,
    private readonly memory: ArrayMemory,
    private readonly parts: DiskParts,
  ) {
    const { mechanics, disk } = parts;
    const view = { queue: this.#queue, head: this.#head, mechanics, cache: disk.cache, remaining: memory.remaining };
    this.#discipline = new Discipline(discipline, view);
    this.#striping = new Striping(disks.count, stripeSectors);
    this.#boundDelayNs = boundDelayNs;
    this.#freeNs = this.#nextTickNs = Number.NEGATIVE_INFINITY;
  }

  /** Whether all that it will ever get is served and reported. */
  get finished(): boolean {
    const { closed, posted } = this.parts.dispatcher;
    return (
      Number(closed) + Number(posted === this.#taken) + Number(this.#queue.length === 0) + Number(!this.#ended) === 4
    );
  }

  /** The job that the latest step served. */
  get served(): Job | undefined {
    return this.#ended;
  }

  /** Serves one job or prefetches, and tells whether there was anything to do. */
  step(): boolean {
    const { dispatcher, mechanics } = this.parts;
    dispatcher.exchange(this.#ended, this.#queue.length > 0 ? -1 : this.#taken);
    this.#ended = undefined;
    this.#head.timeNs = mechanics instanceof DriveModel ? this.#freeNs : dispatcher.timeNs;
    while (this.#taken !== dispatcher.posted && this.#takeJob());
    if (this.#queue.length === 0) return dispatcher.hint[Note.HINT_SECTORS]! > 0 && this.#fetchAhead();
    const job = this.#discipline.next();
    this.#serve(job);
    this.parts.windows.sums[JOBS]!++;
    this.#queue.remove(job);
    this.#ended = job;
    return true;
  }

  /** Takes the inbox's next job, unless that arrives after the disk's next start. */
  #takeJob(): boolean {
    const { disk, mechanics, windows } = this.parts;
    const { requests, inboxes } = this.memory;
    const head = this.#head;
    const job = this.#queue.spare;
    job.request = inboxes[disk.number * MAX_OUTSTANDING + (this.#taken % MAX_OUTSTANDING)]!;
    const at = job.request * SLOT_CELLS;
    job.arrivalNs = requests[at + TIME]!;
    if (this.#queue.length > 0 && job.arrivalNs > head.timeNs) return false;
    head.timeNs = Math.max(head.timeNs, job.arrivalNs);
    job.deadlineNs = requests[at + DEADLINE]!;
    job.writes = requests[at + WRITES] === 1;
    this.#striping.cut(requests[at + SECTOR]! | 0, requests[at + SECTORS]! | 0, disk.number, job);
    job.span = disk.cache.spanOf(job, disk.device.sectors);
    mechanics.place(job);
    this.#queue.add();
    this.#taken = (this.#taken + 1) & WRAP;
    windows.sums[QUEUED]! += head.timeNs - job.arrivalNs;
    return true;
  }

  #fetchAhead(): boolean {
    const { disk, mechanics, dispatcher } = this.parts;
    const { hint } = dispatcher;
    const job = this.#prefetch;
    this.#striping.cut(hint[Note.HINT_SECTOR]! | 0, hint[Note.HINT_SECTORS]! | 0, disk.number, job);
    hint[Note.HINT_SECTORS] = 0;
    if (!disk.cache.takes(job) || disk.cache.find(job) !== NO_SEGMENT) return false;
    job.span = disk.cache.spanOf(job, disk.device.sectors);
    mechanics.place(job);
    this.#head.timeNs = Math.max(this.#head.timeNs, hint[Note.HINT_TIME]!);
    this.#serve(job);
    return true;
  }

  #serve(job: Job): void {
    const { disk, mechanics, dispatcher, windows } = this.parts;
    const { row } = dispatcher.jobRows;
    disk.serve(job, this.memory.requests[job.request * SLOT_CELLS + VERSION]! | 0);
    if (mechanics instanceof DriveModel) this.#followModel(job, mechanics);
    else this.#followDevice(job, mechanics);
    row[ENDED] = job.finishNs;
    row[DISK] = disk.number;
    row[SERVICE] = job.finishNs - job.startNs;
    row[EXCEEDED] = (row[SERVICE]! > row[BOUND]! ? 1 : 0) + 0 * row[BOUND]!;
    row[HIT] = disk.hit ? 1 : job.writes || disk.cache.starts.length === 0 ? NONE : 0;
    if (job.finishNs >= this.#nextTickNs) windows.advance();
    this.#nextTickNs = (Math.floor(job.finishNs / TICK_NS) + 1) * TICK_NS;
    windows.sums[BUSY]! += this.#freeNs - job.startNs;
    windows.sums[QUEUED]! += (this.#freeNs - job.startNs) * this.#queue.length;
  }

  #followDevice(job: Job, mechanics: MeasuredMechanics): void {
    const { disk, dispatcher } = this.parts;
    const { row } = dispatcher.jobRows;
    const envelopeNs = disk.hit ? 0 : mechanics.envelopeNs(job);
    row[BOUND] = envelopeNs > 0 ? envelopeNs : NONE;
    row[CLASSIC_BOUND] = NONE;
    job.startNs = disk.startNs;
    job.finishNs = this.#freeNs = disk.endNs;
    if (!disk.hit) this.#head.moveOver(job);
  }

  /** After an idle time a host does not know the platters' angle, so the bound then has a whole revolution too. */
  #followModel(job: Job, model: DriveModel): void {
    const { disk, dispatcher } = this.parts;
    const { row } = dispatcher.jobRows;
    const head = this.#head;
    const wasIdle = head.timeNs > this.#freeNs;
    job.startNs = head.timeNs;
    row[CLASSIC_BOUND] = disk.hit ? model.hitNs : model.seekCost(head, job) + model.revolutionNs + job.transferNs;
    row[CLASSIC_BOUND]! += this.#boundDelayNs;
    if (disk.hit) head.timeNs += model.hitNs;
    else {
      model.serve(head, job);
      this.#noteTransfer();
    }
    row[BOUND] = wasIdle ? row[CLASSIC_BOUND]! : this.#boundDelayNs + head.timeNs - job.startNs;
    this.#freeNs = head.timeNs;
    this.#awaitModel(job);
  }

  #awaitModel(job: Job): void {
    sleepUntil(Math.ceil(this.#freeNs));
    job.finishNs = nowNs();
  }

  #noteTransfer(): void {
    const { disk, transfers } = this.parts;
    transfers!.row[0] = disk.endNs;
    transfers!.row[1] = disk.endNs - disk.startNs;
    transfers!.commit();
  }
}
