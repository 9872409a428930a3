// What a thread does to itself in the middle of a measurement. No call allocates.
import { MAX_CPUS } from "../../proto/cpu-list.js";
import { sameBytes } from "./direct-io.js";
import { addressOf, checked, libc } from "./libc.js";

const MASK_BYTES = MAX_CPUS / 8;

const setAffinity = libc.func("int sched_setaffinity(int, size_t, void *)");
const getAffinity = libc.func("int sched_getaffinity(int, size_t, void *)");
const schedYield = libc.func("int sched_yield()");
const write = libc.func("int write(int, void *, size_t)");

export class CpuMask {
  /** The CPUs that are wanted, and then those that were read back. */
  readonly #bits = new Uint8Array(new ArrayBuffer(2 * MASK_BYTES));
  readonly #wanted = addressOf(this.#bits);
  readonly #held = addressOf(this.#bits.subarray(MASK_BYTES));

  constructor(readonly cpus: readonly number[]) {
    for (const cpu of cpus) this.#bits[cpu >> 3]! |= 1 << (cpu & 7);
  }

  /** Moves the calling thread, and tells whether it got just these CPUs. */
  enter(): boolean {
    setAffinity(0, MASK_BYTES, this.#wanted);
    getAffinity(0, MASK_BYTES, this.#held);
    return sameBytes(this.#wanted, this.#held, MASK_BYTES);
  }
}

export function yieldCpu(): void {
  schedYield();
}

/** Writes at the file's own position, and gives the number of bytes written. Throws SystemError. */
export function writeNext(file: number, address: bigint, bytes: number): number {
  return checked("write", write(file, address, bytes));
}
