const BRIEF_MS = 10;

/** Holds up the calling thread, for code that must wait for the kernel and may not let other work in between. */
export function sleepBriefly(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BRIEF_MS);
}
