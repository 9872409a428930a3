import { nowNs } from "../../host/clock.js";
import type { RowWriter } from "../../runner/ring.js";
import type { PlannedSmoother } from "../../schedulers/packet/smoothing-plan.js";

const SAMPLE_EVERY_NS = 10e6;

/** A count that grows with each sign of congestion. */
export interface Signs {
  count(): number;
}

/** Signs that the messages' thread gives, in shared memory. */
export class SharedSigns implements Signs {
  constructor(
    private readonly cells: Int32Array,
    private readonly index: number,
  ) {}

  count(): number {
    return Atomics.load(this.cells, this.index);
  }
}

/** A stream's smoother, fed with signs of congestion, and its rows of the smoother table. */
export class Gate {
  /** The span that gets rows. */
  readonly #spanNs: Float64Array;
  #seenSigns = 0;

  constructor(
    readonly smoother: PlannedSmoother,
    private readonly signs: Signs,
    private readonly rows: RowWriter,
    firstNs: number,
    endNs: number,
  ) {
    this.#spanNs = Float64Array.of(firstNs, endNs);
  }

  start(): void {
    this.#seenSigns = this.signs.count();
    this.rows.row.fill(0)[0] = this.#spanNs[0]!;
  }

  update(): void {
    const timeNs = nowNs();
    const { row } = this.rows;
    const signs = this.signs.count() - this.#seenSigns;
    this.#seenSigns += signs;
    if (signs > 0) this.smoother.congest(timeNs);
    this.smoother.advance(timeNs);
    row[2]! += timeNs >= this.#spanNs[0]! ? signs : 0;
    while (row[0]! <= timeNs && row[0]! < this.#spanNs[1]!) {
      row[1] = Math.round(this.smoother.periodNs);
      this.rows.commit();
      row[0]! += SAMPLE_EVERY_NS;
      row[2] = 0;
    }
  }
}
