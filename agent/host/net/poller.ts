import { nowNs } from "../clock.js";
import { addressOf, LONG_BYTES, libc } from "../libc.js";

const POLLIN = 1;
const NANOSECONDS = LONG_BYTES / 4;

/** No wait is longer, so that a loop soon sees a signal to start or stop. */
const LONGEST_WAIT_NS = 10e6;

const ppoll = libc.func("int ppoll(void *, unsigned long, void *, void *)");

/** Waits until one of some descriptors can be read. It allocates nothing. */
export class Poller {
  /** Each struct pollfd is two words: the descriptor, then the events asked for and those that came. */
  readonly #entries: Int32Array;
  readonly #timeout = new Int32Array(new ArrayBuffer(16));
  readonly #entriesAddress: bigint;
  readonly #timeoutAddress = addressOf(this.#timeout);
  readonly #count: number;

  constructor(fds: readonly number[]) {
    this.#count = fds.length;
    this.#entries = new Int32Array(new ArrayBuffer(8 * fds.length));
    this.#entries.set(fds.flatMap((fd) => [fd, POLLIN]));
    this.#entriesAddress = addressOf(this.#entries);
  }

  /** Returns by `timeNs`, and within 10 ms. Tells whether anything can be read. */
  waitUntil(timeNs: number): boolean {
    this.#timeout[NANOSECONDS] = Math.min(Math.max(timeNs - nowNs(), 0), LONGEST_WAIT_NS);
    return this.#poll();
  }

  /** Waits up to 10 ms. */
  wait(): boolean {
    this.#timeout[NANOSECONDS] = LONGEST_WAIT_NS;
    return this.#poll();
  }

  /** As of the last wait. An error or a hang-up counts too, since reading is how it is learnt. */
  isReady(index: number): boolean {
    return this.#entries[2 * index + 1]! >>> 16 !== 0;
  }

  /** Spares a loop that keeps its own time the system call of a wait. */
  assumeReady(index: number): void {
    this.#entries[2 * index + 1] = POLLIN | (POLLIN << 16);
  }

  /** Until the next wait. */
  markRead(index: number): void {
    this.#entries[2 * index + 1] = POLLIN;
  }

  /** For a connection that has closed, which would end every wait at once. */
  forget(index: number): void {
    this.#entries[2 * index] = -1;
    this.markRead(index);
  }

  #poll(): boolean {
    return ppoll(this.#entriesAddress, this.#count, this.#timeoutAddress, null) > 0;
  }
}
