import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** For a process that runs for long. Left alone, V8 lets its heap grow for minutes, by tens of MiB, with nothing in it. */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=15");
  setFlagsFromString("--optimize-for-size");
}

/** For a process with no hot loop. V8's optimiser would take some 20 MiB, and a CPU's time in the middle of a run. */
export function stopOptimising(): void {
  setFlagsFromString("--no-opt");
}

const LARGE_BYTES = 64 * 1024;

let collect: NodeJS.GCFunction | undefined;

/** Call after handling a buffer. Their memory lies outside the heap, so V8 would let tens of MiB of them pile up. */
export function shedBuffers(handledBytes: number): void {
  if (handledBytes < LARGE_BYTES) return;
  if (!collect) setFlagsFromString("--expose-gc");
  collect ??= runInNewContext("gc") as NodeJS.GCFunction;
  collect({ type: "minor" });
}
