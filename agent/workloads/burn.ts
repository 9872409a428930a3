import { monotonicNs } from "../../base/wait.js";
import { nowNs, setTimeZero, threadCpuNs } from "../host/clock.js";
import { uninlined } from "../runner/uninlined.js";

/**
 * Uses up CPU time of the calling thread. Times go through its fields, as V8 boxes a fraction or a large number
 * whenever it is passed or returned.
 */
export class Burner {
  /** What the thread's CPU clock is to reach. */
  targetNs = Number.NaN;
  /** When to give up, from time zero. */
  giveUpNs = Number.POSITIVE_INFINITY;

  /** Another thread interrupts it by changing the first cell of `watched`. */
  constructor(private readonly watched: Int32Array = new Int32Array(1)) {}

  /**
   * Tells whether it reached the target before it had to give up, or `watched` ceased to hold `value`. It spins on the
   * wall clock and asks for the CPU clock only when the target may be reached: that call enters the scheduler's
   * accounting, and made constantly it would bring preemptions forward.
   */
  run(value = 0): boolean {
    const { watched } = this;
    for (let leftNs = this.targetNs - threadCpuNs(); leftNs > 0; leftNs = this.targetNs - threadCpuNs()) {
      const startNs = nowNs();
      if (startNs >= this.giveUpNs || watched[0] !== value) return false;
      const endNs = Math.min(startNs + leftNs, this.giveUpNs);
      while (nowNs() < endNs && watched[0] === value);
    }
    return true;
  }
}

/** Spins for long enough that V8 compiles the loop, however busy the machine is. It moves time zero. */
export function rehearseBurning(): void {
  const burner = new Burner();
  const run = uninlined(burner.run);
  // The fraction keeps V8 from compiling for small integers.
  setTimeZero(monotonicNs() - 0.25);
  for (let round = 0; round < 300; round++) {
    burner.giveUpNs = round % 10 === 0 ? nowNs() : Number.POSITIVE_INFINITY;
    burner.targetNs = threadCpuNs() + 20_000;
    run.call(burner, round % 10 === 1 ? 1 : 0);
  }
}
