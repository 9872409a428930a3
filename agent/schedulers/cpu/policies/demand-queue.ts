import type { Job } from "../dispatch/policy.js";

const CAPACITY = 1024;
/** What is left of work that was drained at a fractional rate. */
const DUST_NS = 1e-3;

/** Promised CPU time, in the order of its deadlines. A call costs O(promises) and allocates nothing. */
export class DemandQueue {
  /** Set these before a call: the time, and the work that is asked for. */
  nowNs = Number.NaN;
  workNs = Number.NaN;
  /** What `assess` found. */
  demand = Number.NaN;
  readonly #deadlines = new Float64Array(CAPACITY);
  readonly #works = new Float64Array(CAPACITY);
  readonly #tasks = new Int32Array(CAPACITY);
  readonly #numbers = new Int32Array(CAPACITY);
  #size = 0;
  #drainedToNs = Number.NaN;

  /** Work leaves it at `rate`, the most urgent first, or else only through `settle`. */
  constructor(
    private readonly rate: number,
    startNs: number,
  ) {
    this.#drainedToNs = startNs;
  }

  /** Moves on to `nowNs`, but never back. */
  advance(): void {
    this.nowNs = Math.max(this.nowNs, this.#drainedToNs);
    let drainedNs = (this.nowNs - this.#drainedToNs) * this.rate;
    this.#drainedToNs = this.nowNs;
    let kept = 0;
    for (let index = 0; index < this.#size; index++) {
      const leftNs = Math.max(0, this.#works[index]!) - drainedNs;
      drainedNs = Math.max(0, -leftNs);
      if (leftNs < DUST_NS || this.#deadlines[index]! <= this.nowNs) continue;
      this.#works[index] = leftNs;
      this.#move(index, kept++);
    }
    this.#size = kept;
  }

  /** The highest ratio of work to the time until it is due, if the job were promised `workNs` too. */
  assess(job: Job): void {
    let totalNs = 0;
    let ownNs = this.workNs;
    let demand = 0;
    for (let index = 0; index < this.#size; index++) {
      const deadlineNs = this.#deadlines[index]!;
      totalNs += this.#works[index]!;
      if (deadlineNs <= job.deadlineNs) ownNs += this.#works[index]!;
      demand = Math.max(
        demand,
        (totalNs + (deadlineNs >= job.deadlineNs ? this.workNs : 0)) / (deadlineNs - this.nowNs),
      );
    }
    const isOpen = this.#size < CAPACITY && job.deadlineNs > this.nowNs;
    this.demand = isOpen ? Math.max(demand, ownNs / (job.deadlineNs - this.nowNs)) : Number.POSITIVE_INFINITY;
  }

  promise(job: Job): void {
    let place = this.#size++;
    for (; place > 0 && this.#deadlines[place - 1]! > job.deadlineNs; place--) this.#move(place - 1, place);
    this.#deadlines[place] = job.deadlineNs;
    this.#works[place] = this.workNs;
    this.#tasks[place] = job.task;
    this.#numbers[place] = job.number;
  }

  /** Takes `workNs` off what a job was promised. */
  settle(job: Job): void {
    for (let index = 0; index < this.#size; index++) {
      if (this.#tasks[index] === job.task && this.#numbers[index] === job.number) this.#works[index]! -= this.workNs;
    }
  }

  #move(from: number, to: number): void {
    this.#deadlines[to] = this.#deadlines[from]!;
    this.#works[to] = this.#works[from]!;
    this.#tasks[to] = this.#tasks[from]!;
    this.#numbers[to] = this.#numbers[from]!;
  }
}
