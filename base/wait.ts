import { setTimeout as delay } from "node:timers/promises";
import { ignore } from "./errors.js";

/** Resolves after the time, or as soon as the signal is aborted. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(ms, undefined, { signal }).catch(ignore);
}

/** Settles as `work` does, or rejects with the signal's reason. The work itself is not stopped. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    if (signal.aborted) abort();
  });
}

/** Tells whether `work` finished in time. Rejects if it does. */
export async function finishesWithin(work: Promise<unknown>, limitMs: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, limitMs, false);
  });
  try {
    return await Promise.race([work.then(() => true), expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** Settles as `work` does, or rejects with "`what` took longer than ...". */
export async function within<T>(work: Promise<T>, limitMs: number, what: string): Promise<T> {
  if (await finishesWithin(work, limitMs)) return work;
  throw new Error(`${what} took longer than ${Math.round(limitMs / 1000)} s`);
}

/** Polls, and tells whether the condition came to hold in time. Throws the signal's reason. */
export async function holdsWithin(
  condition: () => boolean | Promise<boolean>,
  limitMs: number,
  signal?: AbortSignal,
): Promise<boolean> {
  const end = performance.now() + limitMs;
  for (;;) {
    signal?.throwIfAborted();
    if (await condition()) return true;
    if (performance.now() >= end) return false;
    await pause(20, signal);
  }
}

/** Wakes a loop that has nothing to do. A ring while the loop is busy is kept for its next wait. */
export class Bell {
  #rung = false;
  #wake: () => void = ignore;

  ring(): void {
    this.#rung = true;
    this.#wake();
  }

  async wait(limitMs: number): Promise<void> {
    if (!this.#rung) {
      const rung = new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      await finishesWithin(rung, limitMs);
    }
    this.#rung = false;
  }
}

/** Runs pieces of work one after another, in the order they came. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(ignore);
    return result;
  }
}

/** Gives `work` the items in order: each time, those that came while it was busy, and at most `most`. */
export async function inBatches<T>(
  items: AsyncIterable<T>,
  most: number,
  work: (batch: T[]) => Promise<void>,
): Promise<void> {
  let waiting: T[] = [];
  let [working, last] = [Promise.resolve(), Promise.resolve()];
  try {
    for await (const item of items) {
      if (waiting.push(item) === 1) {
        const batch = waiting;
        working = last;
        last = working.then(() => {
          if (waiting === batch) waiting = [];
          return work(batch);
        });
        last.catch(ignore);
      }
      if (waiting.length < most) continue;
      waiting = [];
      await working;
    }
  } finally {
    await last;
  }
}

/** CLOCK_MONOTONIC, exact for the first 104 days after boot and within 16 ns for years. */
export function monotonicNs(): number {
  return Number(process.hrtime.bigint());
}
