import { Rows, type Task } from "./tasks.js";

/** From having a lock until just before letting it go, from the trace's origin. */
export interface Hold {
  lock: string;
  fromNs: number;
  toNs: number;
}

/** A task's critical sections, as its thread timed them. */
export class Holds {
  readonly #series;

  constructor(private readonly task: Task) {
    this.#series = task.locks.map((series) => {
      const rows = new Rows(series.open(), series.columns.count);
      return { ...series, rows, hasRow: rows.step() };
    });
  }

  /** Takes those that were asked for before this time, each lock's in order. */
  *before(timeNs: number): Generator<Hold> {
    for (const series of this.#series) {
      const { lock, columns, rows } = series;
      for (; series.hasRow && this.task.zeroNs + rows.cells[rows.at]! < timeNs; series.hasRow = rows.step()) {
        const fromNs = this.task.zeroNs + rows.cells[rows.at]! + rows.cells[rows.at + columns.wait]!;
        if (!Number.isNaN(fromNs)) yield { lock, fromNs, toNs: fromNs + rows.cells[rows.at + columns.held]! };
      }
    }
  }
}
