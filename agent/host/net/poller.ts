import { Alarm, nowNs } from "../clock.js";
import { addressOf, libc } from "../libc.js";

const POLLIN = 1;

/** No wait is longer, so that a loop soon sees a signal to start or stop. */
const LONGEST_WAIT_MS = 10;

const poll = libc.func("int poll(void *, unsigned long, int)");

/** Waits until one of some descriptors can be read. It allocates nothing. */
export class Poller {
  /** Each struct pollfd is two words: the descriptor, then the events asked for and those that came. */
  readonly #entries: Int32Array;
  readonly #entriesAddress: bigint;
  readonly #count: number;
  readonly #alarm = new Alarm();

  constructor(fds: readonly number[]) {
    this.#count = fds.length;
    this.#entries = new Int32Array(new ArrayBuffer(8 * (fds.length + 1)));
    this.#entries.set([...fds, this.#alarm.fd].flatMap((fd) => [fd, POLLIN]));
    this.#entriesAddress = addressOf(this.#entries);
  }

  /**
   * Returns by `timeNs`, and within 10 ms. It uses a timer that stays set: a timeout of poll's own would have to be
   * cancelled whenever a packet comes, which reprograms the hardware before the packet can be read.
   */
  waitUntil(timeNs: number): void {
    this.#alarm.set(Math.min(timeNs, nowNs() + LONGEST_WAIT_MS * 1e6));
    poll(this.#entriesAddress, this.#count + 1, -1);
  }

  /** Waits up to 10 ms, and tells whether anything can be read. */
  wait(): boolean {
    return poll(this.#entriesAddress, this.#count, LONGEST_WAIT_MS) > 0;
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
}
