// Waiting between threads. Unlike Atomics.wait, none of it allocates or takes a lock of the whole process.
import { addressOf, checked, LONG_BYTES, libc, syscallNumber } from "./libc.js";

const SYS_FUTEX = syscallNumber("futex");
const [WAIT_PRIVATE, WAKE_PRIVATE] = [128, 129];
const PR_SET_TIMERSLACK = 29;

const futex = libc.func("long syscall(long, void *, long, long, void *)");
const prctl = libc.func("int prctl(int, unsigned long, unsigned long, unsigned long, unsigned long)");

const timeout = new Int32Array(new ArrayBuffer(16));
const timeoutAddress = addressOf(timeout);

/** One Int32 cell of shared memory that threads can sleep on. */
export class Futex {
  readonly #address: bigint;

  constructor(
    protected readonly cells: Int32Array,
    protected readonly index: number,
  ) {
    this.#address = addressOf(cells.subarray(index));
  }

  /** Sleeps while the cell holds `value`, for at most `limitNs`, which is under a second. It may return early. */
  wait(value: number, limitNs: number): void {
    timeout[LONG_BYTES / 4] = limitNs;
    futex(SYS_FUTEX, this.#address, WAIT_PRIVATE, value, timeoutAddress);
  }

  wake(threads: number): void {
    futex(SYS_FUTEX, this.#address, WAKE_PRIVATE, threads, null);
  }
}

const [FREE, HELD, WANTED] = [0, 1, 2];
const SPINS = 200;
const RETRY_NS = 100e6;

/** A lock for threads of one priority that hold it for microseconds, after Drepper's "Futexes Are Tricky". */
export class Mutex extends Futex {
  lock(): void {
    while (!this.tryLock(RETRY_NS));
  }

  tryLock(limitNs: number): boolean {
    for (let spin = 0; spin < SPINS; spin++) {
      if (Atomics.compareExchange(this.cells, this.index, FREE, HELD) === FREE) return true;
    }
    if (Atomics.exchange(this.cells, this.index, WANTED) === FREE) return true;
    this.wait(WANTED, limitNs);
    return Atomics.exchange(this.cells, this.index, WANTED) === FREE;
  }

  unlock(): void {
    if (Atomics.exchange(this.cells, this.index, FREE) === WANTED) this.wake(1);
  }
}

/** Linux lets an ordinary thread's timers run up to 50 µs late, which is as long as a fast disk takes. */
export function removeTimerSlack(): void {
  checked("prctl", prctl(PR_SET_TIMERSLACK, 1, 0, 0, 0));
}
