// Splits one job's response, after Terrasa and Bernat, "Extracting Temporal Properties from Real-Time Systems by
// Automatic Tracing Analysis" (RTCSA 2003). They count blocking only before a job first runs, which is all of it under
// priority ceilings. Here it counts throughout the job, and so does sleep on a lock.
import { PART_NAMES, type Part } from "../../../agent/workloads/jobs.js";
import type { LockLedger } from "./holds.js";
import type { Replay } from "./replay.js";
import type { Job, Task } from "./tasks.js";
import { ASLEEP, RUNNABLE, RUNNING, STOPPED, type Thread } from "./threads.js";

export const PART = Object.fromEntries(PART_NAMES.map((name, index) => [name, index])) as Record<Part, number>;

/** In place of a part: asleep in mid-job, which only the waking can classify; and time that the trace cannot place. */
export const WAITING = -1;
const UNPLACED = -2;

/** A sleep in the middle of a job. */
export interface Wait {
  fromNs: number;
  toNs: number;
  part: number;
  /** The holder of the lock, or whoever ended a suspension. 0 for an interrupt, such as a timer's. */
  threadId: number;
}

const MOST_WAITS = 256;
const MOST_HANDOVERS = 8;

/** Follows one task's thread through one job at a time. */
export class Account {
  readonly parts = new Float64Array(PART_NAMES.length);
  readonly thread: Thread;
  job!: Job;
  waits: Wait[] = [];
  /** The job is accounted for up to here. */
  atNs = 0;
  /** The part of the interference that came from interrupts while the job was on its CPU. */
  interruptedNs = 0;
  /** How often the job got a CPU. */
  dispatches = 0;
  /** For some of the time, the trace does not say what went on. */
  isBlind = false;
  /** When the present sleep in mid-job began, or NaN. */
  asleepSinceNs = Number.NaN;
  /** The sum of the parts, up to the last instant at which the trace has the thread on a CPU. */
  placedNs = 0;
  /** What has gone into the parts since the thread was last on a CPU. */
  #offCpuNs = 0;
  #hasStarted = false;
  #isNoticed = false;

  constructor(
    readonly task: Task,
    protected readonly replay: Replay,
    private readonly ledger?: LockLedger,
  ) {
    this.thread = replay.thread(task.threadId);
  }

  open(job: Job): void {
    this.job = job;
    for (let part = 0; part < this.parts.length; part++) this.parts[part] = 0;
    if (this.waits.length > 0) this.waits = [];
    this.atNs = job.releaseNs;
    this.interruptedNs = this.dispatches = this.placedNs = this.#offCpuNs = 0;
    this.asleepSinceNs = Number.NaN;
    this.isBlind = this.#hasStarted = this.#isNoticed = false;
  }

  /** The state of the machine has not changed since the last call. */
  advance(timeNs: number): void {
    const { job } = this;
    const untilNs = Math.min(timeNs, job.endNs);
    while (this.atNs < untilNs) {
      const fromNs = this.atNs;
      const markNs = fromNs < job.turnNs ? job.turnNs : fromNs < job.startNs ? job.startNs : untilNs;
      this.atNs = Math.min(markNs, untilNs);
      const occupant = this.occupantOf(this.thread);
      this.spend(this.#classify(fromNs, occupant), fromNs, this.atNs, occupant);
    }
  }

  /** The thread has become runnable. Whoever ends a sleep from within the same process has let go of a lock. */
  woke(timeNs: number): void {
    const { thread } = this;
    if (thread.isUnsure && this.atNs > this.job.turnNs) this.isBlind = true;
    const fromNs = this.asleepSinceNs;
    if (Number.isNaN(fromNs)) return;
    this.asleepSinceNs = Number.NaN;
    const last = thread.waker?.sharesProcess(thread) ? thread.waker : (this.#notedHolder(timeNs) ?? thread.heir);
    if (!last) {
      this.#close(fromNs, timeNs, PART.suspension, thread.waker?.id ?? 0);
      return;
    }
    // A holder that was itself woken meanwhile had the lock handed to it, or waited for another one.
    let holder: Thread = last;
    let toNs = timeNs;
    for (let handovers = 0; handovers < MOST_HANDOVERS; handovers++) {
      const { waker, wokenNs } = holder;
      if (!waker?.sharesProcess(thread) || waker === thread || wokenNs <= fromNs || wokenNs >= toNs) break;
      this.#close(wokenNs, toNs, this.#delayBy(holder), holder.id);
      holder = waker;
      toNs = wokenNs;
    }
    this.#close(fromNs, toNs, this.#delayBy(holder), holder.id);
  }

  protected occupantOf({ cpu }: Thread): Thread | undefined {
    return this.replay.cpus[cpu < 0 ? this.task.cpus[0]! : cpu]?.occupant;
  }

  protected spend(part: number, fromNs: number, toNs: number, _occupant: Thread | undefined): void {
    if (part < 0) return;
    this.parts[part]! += toNs - fromNs;
    if (this.thread.state !== RUNNING) this.#offCpuNs += toNs - fromNs;
    else {
      if (this.#offCpuNs > 0) this.dispatches++;
      this.placedNs += this.#offCpuNs + toNs - fromNs;
      this.#offCpuNs = 0;
      if (part === PART.interference) this.interruptedNs += toNs - fromNs;
    }
  }

  #classify(timeNs: number, occupant: Thread | undefined): number {
    const { thread, job } = this;
    const { state } = thread;
    if (timeNs < job.turnNs) return PART.backlog;
    // The thread itself read the start, so a trace that does not have it on a CPU then is wrong.
    if (timeNs >= job.startNs && !this.#hasStarted) {
      if (state !== RUNNING) return UNPLACED;
      this.#hasStarted = true;
    }
    if (state === RUNNING) return occupant === thread ? PART.computation : PART.interference;
    if (state === STOPPED) return PART.stopped;
    if (state === RUNNABLE) {
      this.#isNoticed = true;
      if (occupant === undefined) this.isBlind = true;
      return occupant === undefined ? UNPLACED : occupant.id === 0 ? PART.idle_wait : this.#delayBy(occupant);
    }
    if (state === ASLEEP && this.task.dispatcherId !== undefined) return this.#unchosen(occupant);
    if (!this.#hasStarted) return PART.release_latency;
    if (Number.isNaN(this.asleepSinceNs)) this.asleepSinceNs = timeNs;
    return WAITING;
  }

  /** For a wait that timed out, where the workload records its critical sections. */
  #notedHolder(timeNs: number): Thread | undefined {
    const id = this.ledger?.holderAgainst(this.task, this.job.releaseNs, timeNs);
    return id === undefined ? undefined : this.replay.thread(id);
  }

  /** A dispatcher keeps the jobs asleep that it has not chosen. It cannot choose before it has seen the release. */
  #unchosen(occupant: Thread | undefined): number {
    if (occupant?.sharesProcess(this.thread)) this.#isNoticed = true;
    if (occupant && (occupant.sharesProcess(this.thread) || occupant.rank > this.thread.rank)) return PART.interference;
    return this.#isNoticed ? PART.idle_wait : PART.release_latency;
  }

  /** Among a dispatcher's threads, the kernel's priorities only carry out its choice. */
  #delayBy(other: Thread): number {
    const isChosen = this.task.dispatcherId !== undefined && other.sharesProcess(this.thread);
    return isChosen || other.rank >= this.thread.rank ? PART.interference : PART.blocking;
  }

  #close(fromNs: number, wokenNs: number, part: number, threadId: number): void {
    const toNs = Math.min(wokenNs, this.job.endNs);
    if (toNs <= fromNs) return;
    this.parts[part]! += toNs - fromNs;
    this.#offCpuNs += toNs - fromNs;
    if (this.waits.length < MOST_WAITS) this.waits.push({ fromNs, toNs, part, threadId });
  }
}
