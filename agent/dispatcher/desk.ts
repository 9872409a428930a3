// The memory that a dispatcher shares with its threads and its watchdog.
import { Futex } from "../host/futex.js";

const LINE_BYTES = 64;

/** Int32 cells of all. BELL counts completions, TURN is odd during a decision, and HALT is the watchdog's. */
export const [BELL, TURN, HALT] = [0, 1, 2];

/**
 * Int32 cells of a thread. GRANT is new each time that it may run, or else WAIT or QUIT. TICKET is new for each attempt
 * at a job, and the thread copies it to STARTED and to DONE.
 */
export const [GRANT, TICKET, STARTED, DONE, THREAD_ID] = [0, 1, 2, 3, 4];
export const [WAIT, QUIT] = [0, -1];

/** Float64 cells of a thread, in the same cache line. CPU_START is on its CPU clock. */
export const [COST, START, CPU_START, END] = [4, 5, 6, 7];

export function createDesk(threads: number): SharedArrayBuffer {
  return new SharedArrayBuffer((threads + 1) * LINE_BYTES);
}

export class Seat {
  readonly cells: Int32Array;
  readonly times: Float64Array;
  /** On the first cell. */
  readonly futex: Futex;

  constructor(memory: SharedArrayBuffer, line: number) {
    this.cells = new Int32Array(memory, line * LINE_BYTES, LINE_BYTES / 4);
    this.times = new Float64Array(memory, line * LINE_BYTES, LINE_BYTES / 8);
    this.futex = new Futex(this.cells, 0);
  }
}

export class Desk {
  readonly common: Seat;
  /** In the order of the role's threads. */
  readonly seats: Seat[];

  constructor(memory: SharedArrayBuffer) {
    this.common = new Seat(memory, 0);
    this.seats = Array.from({ length: memory.byteLength / LINE_BYTES - 1 }, (_, index) => new Seat(memory, index + 1));
  }
}
