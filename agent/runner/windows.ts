import type { Timeline } from "../../proto/messages.js";
import { WINDOW_NS } from "../../proto/units.js";
import { nowNs } from "../host/clock.js";
import type { RowWriter } from "./ring.js";

/**
 * For events too frequent for a row each: a row of sums for every 100 ms of the duration. Add to the cells of `sums`
 * from 1 on; cell 0 is the window's start. What is added during the warm-up or after the duration is not kept.
 */
export class Windows {
  readonly sums: Float64Array;
  /** The end of the open window, and of the last. */
  readonly #ends = new Float64Array(2);

  constructor(
    private readonly writer: RowWriter,
    { durationNs }: Pick<Timeline, "durationNs">,
    /** Where the first window starts. Only a rehearsal has a reason to move it. */
    firstNs = 0,
  ) {
    this.sums = writer.row;
    this.#ends[0] = firstNs;
    this.#ends[1] = durationNs > 0 ? durationNs : Number.POSITIVE_INFINITY;
    this.sums.fill(0)[0] = -1;
  }

  /** Closes the windows that have passed. Call it before adding what has just happened. */
  advance(): void {
    while (nowNs() >= this.#ends[0]!) this.#close();
  }

  /** Closes the open window too. */
  finish(): void {
    this.advance();
    this.#close();
  }

  #close(): void {
    const { sums } = this;
    const ends = this.#ends;
    if (sums[0]! < ends[1]!) this.writer.commit();
    for (let column = 1; column < sums.length; column++) sums[column] = 0;
    sums[0] = ends[0]!;
    ends[0] = sums[0] < ends[1]! ? Math.min(sums[0] + WINDOW_NS, ends[1]!) : Number.POSITIVE_INFINITY;
  }
}
