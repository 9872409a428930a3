// The tasks of a traced run, and their jobs as the threads themselves timed them.
import type { Labels } from "../../../agent/workloads/spec.js";
import type { Read } from "./pages.js";
import type { Trace } from "./replay.js";

export interface TaskName {
  workload: string;
  node: string;
  labels: Labels;
}

export interface Task extends TaskName {
  threadId: number;
  /** Of the thread that chooses which job runs, where that is not left to the kernel. */
  dispatcherId?: number | undefined;
  /** Those that its workload's threads may use. */
  cpus: number[];
  deadlineNs: number | undefined;
  /** Its node's time zero, from the trace's origin. */
  zeroNs: number;
  /** Jobs of a warm-up came before its first row. */
  isWarm: boolean;
  /** The places of the columns in a row, or -1. */
  columns: { count: number; start: number; response: number; cost: number };
  /** Reads its rows from their start. */
  open(): Read;
  /** Its critical sections, where its workload records them. */
  locks: { lock: string; columns: { count: number; wait: number; held: number }; open(): Read }[];
}

/** A thread of the run. */
export interface OwnThread {
  id: number;
  name: string;
  workload: string;
  /** Where its base priority stays as it was set. */
  rank?: number | undefined;
}

export interface TracedMachine {
  trace: Trace;
  tasks: Task[];
  threads: OwnThread[];
}

/** Times are from the trace's origin. */
export interface Job {
  /** Its row's number. */
  index: number;
  releaseNs: number;
  /** When the task's earlier jobs were over, or else the release. */
  turnNs: number;
  /** Infinite if it never started. */
  startNs: number;
  /** Its completion. For one that was dropped, its deadline, or earlier if the next job came first. */
  endNs: number;
  isCompleted: boolean;
  /** NaN if it is not known. */
  costNs: number;
}

const READ_ROWS = 512;
const MOST_AHEAD = 4096;
export const NEVER = Number.POSITIVE_INFINITY;

/** Rows of doubles, one at a time. */
export class Rows {
  readonly cells: Float64Array;
  /** Where the current row is in `cells`. */
  at = 0;
  #end = 0;

  constructor(
    private readonly read: Read,
    private readonly width: number,
  ) {
    this.cells = new Float64Array(width * READ_ROWS);
  }

  /** Tells whether there was another. */
  step(): boolean {
    this.at += this.width;
    if (this.at < this.#end) return true;
    const bytes = new Uint8Array(this.cells.buffer);
    let filled = 0;
    for (let length = 1; length > 0 && filled < bytes.length; filled += length)
      length = this.read(bytes.subarray(filled));
    this.at = 0;
    this.#end = Math.floor(filled / 8 / this.width) * this.width;
    return this.#end > 0;
  }
}

/** Gives a task's jobs in the order of their releases. A job that never started may have its row before earlier ones. */
export class Jobs {
  /** Until when the thread was taken up with the jobs so far. */
  busyUntilNs = Number.NEGATIVE_INFINITY;
  readonly #rows: Rows;
  readonly #ahead: Job[] = [];
  #index = 0;
  #isSettled = false;

  constructor(private readonly task: Task) {
    this.#rows = new Rows(task.open(), task.columns.count);
  }

  next(): Job | undefined {
    const ahead = this.#ahead;
    while (ahead.length < (this.#isSettled ? 2 : MOST_AHEAD) && this.#rows.step()) this.#read();
    const job = ahead.shift();
    if (!job) return undefined;
    const hasStarted = job.startNs !== NEVER;
    if (!job.isCompleted) {
      // It is not known when it was dropped, but only one job of a task can be followed at a time.
      const nextNs = hasStarted ? ahead.find(({ startNs }) => startNs !== NEVER)?.startNs : ahead[0]?.releaseNs;
      job.endNs = Math.min(job.endNs, nextNs ?? NEVER);
    }
    job.turnNs = Math.max(job.releaseNs, Math.min(this.busyUntilNs, job.startNs, job.endNs));
    if (hasStarted) this.busyUntilNs = Math.max(this.busyUntilNs, job.endNs);
    return job;
  }

  #read(): void {
    const { cells, at } = this.#rows;
    const { columns, zeroNs, deadlineNs = 0 } = this.task;
    const releaseNs = zeroNs + cells[at]!;
    const startNs = releaseNs + cells[at + columns.start]!;
    const responseNs = cells[at + columns.response]!;
    const isCompleted = !Number.isNaN(responseNs);
    this.#isSettled = !Number.isNaN(startNs);
    const job = {
      index: this.#index++,
      releaseNs,
      turnNs: releaseNs,
      startNs: this.#isSettled ? startNs : NEVER,
      endNs: releaseNs + (isCompleted ? responseNs : deadlineNs),
      isCompleted,
      costNs: columns.cost < 0 ? Number.NaN : cells[at + columns.cost]!,
    };
    const ahead = this.#ahead;
    let place = ahead.length;
    for (; place > 0 && ahead[place - 1]!.releaseNs > releaseNs; place--) ahead[place] = ahead[place - 1]!;
    ahead[place] = job;
  }
}
