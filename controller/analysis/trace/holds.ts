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

/** Tells who has the lock that a task is asking for, at times that only grow. */
export class LockLedger {
  readonly #series;

  constructor(tasks: readonly Task[]) {
    this.#series = tasks.flatMap((task) =>
      task.locks.map(({ lock, columns, open }) => {
        const rows = new Rows(open(), columns.count);
        return { task, lock, columns, rows, hasRow: rows.step(), askedNs: Number.NaN, fromNs: 0, toNs: 0 };
      }),
    );
  }

  /** The id of the holder's thread, if the task has been asking since `sinceNs` or later, and still is. */
  holderAgainst(task: Task, sinceNs: number, timeNs: number): number | undefined {
    const known = this.#series.filter((one) => one.task.workload === task.workload && one.task.node === task.node);
    for (const series of known) {
      const { columns, rows } = series;
      for (; series.hasRow && task.zeroNs + rows.cells[rows.at]! <= timeNs; series.hasRow = rows.step()) {
        series.askedNs = task.zeroNs + rows.cells[rows.at]!;
        series.fromNs = series.askedNs + rows.cells[rows.at + columns.wait]!;
        series.toNs = series.fromNs + rows.cells[rows.at + columns.held]!;
      }
    }
    const wanted = known.find((one) => one.task === task && one.askedNs >= sinceNs && !(one.fromNs <= timeNs));
    return known.find(({ lock, fromNs, toNs }) => lock === wanted?.lock && fromNs <= timeNs && toNs >= timeNs)?.task
      .threadId;
  }
}
