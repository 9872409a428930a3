// Admits requests, deals them to the disks and ends them. It has no thread: each disk's thread does this between two
// jobs, so that no request waits for a hand-over. A request's response counts from when it was due, however late that is.
import { lowestBit } from "../../../base/bits.js";
import { nowNs } from "../../host/clock.js";
import { Futex, Mutex } from "../../host/futex.js";
import { RowWriter } from "../../runner/ring.js";
import type { Job } from "../../schedulers/disk/job.js";
import { SECTOR_BYTES } from "../../storage/device.js";
import { type ArrayMemory, Control, Door, END, Note, SLOT_CELLS, VERSION } from "./array-memory.js";
import type { RaidParameters } from "./parameters.js";
import { DEADLINE, MAX_OUTSTANDING, type RequestSource, SECTOR, SECTORS, TIME, WRITES } from "./requests.js";
import { Striping } from "./striping.js";

/** Counters wrap here, so that they stay small integers for V8. */
export const WRAP = 2 ** 30 - 1;

/** How long an idle disk may take to notice the end. */
const IDLE_LIMIT_NS = 20e6;

/** Columns of the requests table. */
const [ENDED, ARRIVAL, OFFSET, SIZE, WRITE, RESPONSE, MISSED, DONE, BITS] = [0, 1, 2, 3, 4, 5, 6, 7, 8];

export class Schedule {
  /** Of the load. */
  startNs = Number.NaN;
  endNs = Number.NaN;
  /** For each unit of the source's time. */
  scaleNs = Number.NaN;
}

/** One disk's thread's handle on the array. */
export class Dispatcher {
  /** Fill in its row before `exchange` reports a job. */
  readonly jobRows: RowWriter;
  // As the latest exchange found them.
  timeNs = Number.NaN;
  posted = 0;
  closed = false;
  /** The part of the array that should be prefetched. Set its length to zero to take it. */
  readonly hint = new Float64Array(3);

  readonly #requestRows: RowWriter;
  readonly #lock: Mutex;
  readonly #bells: Futex[] = [];
  readonly #striping: Striping;
  readonly #depth: number;
  readonly #prefetches: boolean;
  readonly #arraySectors: number;
  #nextNs = Number.NaN;
  /** A bit for each sleeping disk that has got work. */
  #toWake = 0;

  constructor(
    { disks, stripeSectors, requests, discipline, arraySectors }: RaidParameters,
    private readonly memory: ArrayMemory,
    private readonly disk: number,
    private readonly source: RequestSource,
    readonly schedule: Schedule,
  ) {
    this.jobRows = new RowWriter(memory.jobRows);
    this.#requestRows = new RowWriter(memory.requestRows);
    this.#lock = new Mutex(memory.control, Control.LOCK);
    for (let one = 0; one < disks.count; one++) this.#bells.push(new Futex(memory.doors, one * Door.CELLS + Door.IDLE));
    this.#striping = new Striping(disks.count, stripeSectors);
    this.#depth = requests.depth;
    this.#prefetches = discipline.prefetch;
    this.#arraySectors = arraySectors;
  }

  /**
   * Reports a job that ended at its `finishNs`, and admits what is due. `taken` counts the jobs that this disk has had
   * from its inbox, or is -1 while it has some waiting.
   */
  exchange(ended: Job | undefined, taken: number): void {
    const { control, doors } = this.memory;
    const door = this.disk * Door.CELLS;
    this.#lock.lock();
    this.timeNs = nowNs();
    if (ended) this.#end(ended);
    while (this.#isDue()) this.#admit();
    if (this.#prefetches) this.#takeHint();
    this.posted = doors[door + Door.POSTED]!;
    this.closed = control[Control.CLOSED] === 1;
    doors[door + Door.IDLE] = this.posted === taken ? 1 : 0;
    this.#lock.unlock();
    if (this.#toWake !== 0) this.#wakeOthers();
  }

  get failed(): boolean {
    return this.memory.control[Control.FAILED] === 1;
  }

  /** Sleeps until the disk gets a job, or the next request is due. */
  idle(): void {
    const waitNs = Math.ceil(Math.min(IDLE_LIMIT_NS, this.#nextNs - nowNs())) | 0;
    if (waitNs > 0) this.#bells[this.disk]!.wait(1, waitNs);
  }

  #isDue(): boolean {
    const { control } = this.memory;
    const { startNs, endNs, scaleNs } = this.schedule;
    const isOpen = this.#depth === 0;
    const sourceNs = startNs + Math.round(this.source.next[TIME]! * scaleNs);
    const dueNs = isOpen || sourceNs === Number.POSITIVE_INFINITY ? sourceNs : this.timeNs;
    const isOver = dueNs >= endNs;
    const hasRoom = control[Control.OUTSTANDING]! < (isOpen ? MAX_OUTSTANDING : this.#depth);
    // Written without branches, since V8 would drop its compiled code at the first that it had not seen taken.
    const isDue = Number(dueNs <= this.timeNs) & (1 - Number(isOver));
    this.#toWake |= -(Number(isOver) & (1 - control[Control.CLOSED]!)) & ((1 << this.#bells.length) - 1);
    control[Control.CLOSED]! |= Number(isOver);
    control[Control.OVERFLOWED]! |= isDue & Number(isOpen) & (1 - Number(hasRoom));
    this.#nextNs = hasRoom ? dueNs : Number.POSITIVE_INFINITY;
    return (isDue & Number(hasRoom)) === 1;
  }

  #admit(): void {
    const { control, doors, requests, remaining, slots, inboxes } = this.memory;
    const { next } = this.source;
    const slot = slots[control[Control.OUTSTANDING]!++]!;
    const at = slot * SLOT_CELLS;
    const sector = next[SECTOR]! | 0;
    const sectors = next[SECTORS]! | 0;
    requests[at + TIME] = requests[at + END] = this.#nextNs;
    requests[at + SECTOR] = sector;
    requests[at + SECTORS] = remaining[slot] = sectors;
    requests[at + WRITES] = next[WRITES]!;
    requests[at + DEADLINE] = this.#nextNs + next[DEADLINE]!;
    requests[at + VERSION] = control[Control.SERIAL] = (control[Control.SERIAL]! + 1) & WRAP;
    for (let disks = this.#striping.disksOf(sector, sectors); disks !== 0; disks &= disks - 1) {
      const disk = lowestBit(disks);
      const posted = doors[disk * Door.CELLS + Door.POSTED]!;
      inboxes[disk * MAX_OUTSTANDING + (posted % MAX_OUTSTANDING)] = slot;
      doors[disk * Door.CELLS + Door.POSTED] = (posted + 1) & WRAP;
      this.#ring(disk);
    }
    if (this.#prefetches && next[WRITES] === 0)
      this.#postHint(sector + sectors, Math.min(sectors, this.#arraySectors - sector - sectors));
    this.source.advance();
  }

  #postHint(sector: number, sectors: number): void {
    const { notes } = this.memory;
    for (let disks = sectors > 0 ? this.#striping.disksOf(sector, sectors) : 0; disks !== 0; disks &= disks - 1) {
      const disk = lowestBit(disks);
      notes[disk * Note.CELLS + Note.HINT_TIME] = this.#nextNs;
      notes[disk * Note.CELLS + Note.HINT_SECTOR] = sector;
      notes[disk * Note.CELLS + Note.HINT_SECTORS] = sectors;
      this.#ring(disk);
    }
  }

  #takeHint(): void {
    const { notes } = this.memory;
    const at = this.disk * Note.CELLS;
    if (notes[at + Note.HINT_SECTORS] === 0) return;
    for (let cell = 0; cell < this.hint.length; cell++) this.hint[cell] = notes[at + cell]!;
    notes[at + Note.HINT_SECTORS] = 0;
  }

  #ring(disk: number): void {
    const { doors } = this.memory;
    this.#toWake |= doors[disk * Door.CELLS + Door.IDLE]! << disk;
    doors[disk * Door.CELLS + Door.IDLE] = 0;
  }

  #wakeOthers(): void {
    for (let disks = this.#toWake & ~(1 << this.disk); disks !== 0; disks &= disks - 1) {
      this.#bells[lowestBit(disks)]!.wake(1);
    }
    this.#toWake = 0;
  }

  #end(job: Job): void {
    const { control, requests, remaining, slots } = this.memory;
    const at = job.request * SLOT_CELLS;
    this.jobRows.commit();
    requests[at + END] = Math.max(requests[at + END]!, job.finishNs);
    remaining[job.request]! -= job.sectors;
    if (remaining[job.request]! > 0) return;
    slots[--control[Control.OUTSTANDING]!] = job.request;
    const { row } = this.#requestRows;
    const unlessWarmup = requests[at + TIME]! < 0 ? Number.NaN : 0;
    row[ENDED] = requests[at + END]!;
    row[ARRIVAL] = requests[at + TIME]!;
    row[OFFSET] = requests[at + SECTOR]! * SECTOR_BYTES;
    row[SIZE] = requests[at + SECTORS]! * SECTOR_BYTES;
    row[WRITE] = requests[at + WRITES]!;
    row[RESPONSE] = row[ENDED]! - row[ARRIVAL]! + unlessWarmup;
    row[MISSED] = (row[ENDED]! > requests[at + DEADLINE]! ? 1 : 0) + unlessWarmup;
    row[DONE] = row[ENDED]! < this.schedule.endNs ? 1 : 0;
    row[BITS] = row[DONE]! * row[SIZE]! * 8;
    this.#requestRows.commit();
  }
}
