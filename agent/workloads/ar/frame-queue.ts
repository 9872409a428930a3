// Frames in shared memory, from a stage's inlet thread to its working thread. Neither ever waits for a lock.
import { Futex } from "../../host/futex.js";
import { Frame, type PixelFormat } from "./frame.js";

export interface QueueLayout {
  format: PixelFormat;
  frameBytes: number;
  cameras: number;
  /** How many frames of one camera may wait. */
  depth: number;
  /** How many frames the two threads may hold at once. */
  held: number;
}

export interface QueueMemory extends QueueLayout {
  cells: Int32Array;
  frames: SharedArrayBuffer[];
}

/** After these cells come a state and a camera for each slot. */
const [TICKETS, CLOSED, SLOTS] = [0, 1, 2];
/** Any other state is the ticket of a waiting frame. Whoever swaps that for HELD owns the frame. */
const [FREE, HELD] = [0, -1];

export function createQueue(layout: QueueLayout): QueueMemory {
  const slots = layout.cameras * layout.depth + layout.held;
  return {
    ...layout,
    cells: new Int32Array(new SharedArrayBuffer(4 * (SLOTS + 2 * slots))),
    // Filled, so that no page is first touched during the run.
    frames: Array.from(
      { length: slots },
      () => new Uint8Array(new SharedArrayBuffer(layout.frameBytes)).fill(0).buffer,
    ),
  };
}

/** A short queue for each camera, which drops its oldest frame. The cameras are served in turn. */
export class FrameQueue {
  readonly #cells: Int32Array;
  readonly #frames: Frame[];
  readonly #futex: Futex;
  #lastServed = 0;

  constructor(private readonly memory: QueueMemory) {
    this.#cells = memory.cells;
    this.#frames = memory.frames.map((bytes) => new Frame(memory.format, memory.frameBytes, bytes));
    this.#futex = new Futex(memory.cells, TICKETS);
  }

  /** For the inlet: an empty frame to fill. */
  claim(): Frame {
    for (let slot = 0; slot < this.#frames.length; slot++) {
      if (Atomics.compareExchange(this.#cells, SLOTS + 2 * slot, FREE, HELD) === FREE) return this.#frames[slot]!;
    }
    throw new Error("a stage holds more frames than its queue was made for");
  }

  /** For the inlet. Gives the frame that had to make way, which the caller releases. */
  push(frame: Frame): Frame | undefined {
    const cells = this.#cells;
    const pushedOut = this.#takeOldest(frame.camera, this.memory.depth);
    const at = SLOTS + 2 * this.#frames.indexOf(frame);
    Atomics.store(cells, at + 1, frame.camera);
    Atomics.store(cells, at, cells[TICKETS]! + 1);
    Atomics.add(cells, TICKETS, 1);
    this.#futex.wake(1);
    return pushedOut;
  }

  /** For the inlet: no more frames will come. */
  close(): void {
    Atomics.store(this.#cells, CLOSED, 1);
    this.#futex.wake(1);
  }

  /** Read it before a `take`: if that then finds nothing, there will be no more. */
  get closed(): boolean {
    return Atomics.load(this.#cells, CLOSED) === 1;
  }

  /** For the worker. Waits for a frame up to `limitNs`, which is under a second. */
  take(limitNs: number): Frame | undefined {
    const tickets = Atomics.load(this.#cells, TICKETS);
    const frame = this.#takeInTurn();
    if (frame) return frame;
    this.#futex.wait(tickets, limitNs);
    return this.#takeInTurn();
  }

  release(frame: Frame): void {
    Atomics.store(this.#cells, SLOTS + 2 * this.#frames.indexOf(frame), FREE);
  }

  #takeInTurn(): Frame | undefined {
    const { cameras } = this.memory;
    for (let turn = 1; turn <= cameras; turn++) {
      const camera = (this.#lastServed + turn) % cameras;
      const frame = this.#takeOldest(camera, 1);
      if (!frame) continue;
      this.#lastServed = camera;
      return frame;
    }
    return undefined;
  }

  /** Only if at least `least` frames of the camera wait. */
  #takeOldest(camera: number, least: number): Frame | undefined {
    const cells = this.#cells;
    for (;;) {
      let waiting = 0;
      let oldest = 0;
      let oldestTicket = 0;
      // A frame that is pushed during the search is left for the next, or it could overtake one that was passed by.
      const newest = Atomics.load(cells, TICKETS);
      for (let slot = 0; slot < this.#frames.length; slot++) {
        const ticket = Atomics.load(cells, SLOTS + 2 * slot);
        if (ticket <= 0 || ticket > newest || Atomics.load(cells, SLOTS + 2 * slot + 1) !== camera) continue;
        if (waiting++ > 0 && ticket > oldestTicket) continue;
        oldest = slot;
        oldestTicket = ticket;
      }
      if (waiting < least) return undefined;
      const won = Atomics.compareExchange(cells, SLOTS + 2 * oldest, oldestTicket, HELD) === oldestTicket;
      if (won) return this.#frames[oldest];
    }
  }
}
