// The tasks of a traced run, and their jobs as the threads themselves timed them.
import type { Labels } from "../../../agent/workloads/spec.js";
import type { Read } from "./pages.js";
import type { Replay, Trace } from "./replay.js";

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

export function fixRanks(replay: Replay, threads: readonly OwnThread[]): void {
  for (const { id, rank } of threads)
    if (rank !== undefined) Object.assign(replay.thread(id), { rank, hasFixedRank: true });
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
  /** Its completion. For one that was dropped, its deadline. */
  endNs: number;
  isCompleted: boolean;
  /** NaN if it is not known. */
  costNs: number;
}

const READ_ROWS = 512;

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

export class Jobs {
  /** Until when the thread was taken up with the jobs so far. */
  busyUntilNs = Number.NEGATIVE_INFINITY;
  readonly #rows: Rows;
  #index = 0;

  constructor(private readonly task: Task) {
    this.#rows = new Rows(task.open(), task.columns.count);
  }

  next(): Job | undefined {
    if (!this.#rows.step()) return undefined;
    const { cells, at } = this.#rows;
    const { columns, zeroNs, deadlineNs = 0 } = this.task;
    const releaseNs = zeroNs + cells[at]!;
    const startNs = releaseNs + cells[at + columns.start]!;
    const responseNs = cells[at + columns.response]!;
    const isCompleted = !Number.isNaN(responseNs);
    const endNs = releaseNs + (isCompleted ? responseNs : deadlineNs);
    const job = {
      index: this.#index++,
      releaseNs,
      turnNs: Math.max(releaseNs, Math.min(this.busyUntilNs, Number.isNaN(startNs) ? endNs : startNs)),
      startNs: Number.isNaN(startNs) ? Number.POSITIVE_INFINITY : startNs,
      endNs,
      isCompleted,
      costNs: columns.cost < 0 ? Number.NaN : cells[at + columns.cost]!,
    };
    if (isCompleted || !Number.isNaN(startNs)) this.busyUntilNs = Math.max(this.busyUntilNs, endNs);
    return job;
  }
}
