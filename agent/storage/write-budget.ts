import { UnfitError } from "../../base/errors.js";
import { formatQuantity } from "../../proto/units.js";
import { SECTOR_BYTES } from "./device.js";

const [SPENT, LIMIT] = [0, 1];

/** Just under 1 TiB, which leaves room in an Int32 for the writes that overshoot it. */
const MOST_SECTORS = 2 ** 31 - 2 ** 21;

/** The most that the threads of a workload may write between them. */
export class WriteBudget {
  /** Threads share a budget by sharing its cells. */
  constructor(readonly cells: Int32Array) {}

  static of(bytes: number): WriteBudget {
    const cells = new Int32Array(new SharedArrayBuffer(8));
    cells[LIMIT] = Math.min(Math.floor(bytes / SECTOR_BYTES), MOST_SECTORS);
    return new WriteBudget(cells);
  }

  get spentBytes(): number {
    return Atomics.load(this.cells, SPENT) * SECTOR_BYTES;
  }

  /** Call it before the write. */
  spend(sectors: number): void {
    if (Atomics.add(this.cells, SPENT, sectors) + sectors <= this.cells[LIMIT]!) return;
    Atomics.sub(this.cells, SPENT, sectors);
    const limit = formatQuantity(this.cells[LIMIT]! * SECTOR_BYTES, "bytes");
    throw new UnfitError(
      `the write budget of ${limit} ran out, so the work stopped. Raise write_budget, or write less.`,
    );
  }
}
