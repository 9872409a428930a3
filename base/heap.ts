import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

let isSmall = false;

function setGrowth(isTight: boolean): void {
  setFlagsFromString(`--heap-growing-percent=${isTight ? 15 : 300}`);
  setFlagsFromString(isTight ? "--optimize-for-size" : "--no-optimize-for-size");
}

/** For a process that runs for long. Left alone, V8 lets its heap grow for minutes, by tens of MiB, with nothing in it. */
export function keepHeapSmall(): void {
  isSmall = true;
  setFlagsFromString("--semi-space-growth-factor=1");
  setGrowth(true);
}

/** For a process with no hot loop. V8's optimiser would take some 20 MiB, and a CPU's time in the middle of a run. */
export function stopOptimising(): void {
  setFlagsFromString("--no-opt");
}

const LARGE_BYTES = 64 * 1024;
const LULL_MS = 200;

let collect: NodeJS.GCFunction | undefined;
let lull: NodeJS.Timeout | undefined;

/**
 * Call after handling a buffer. Their memory lies outside the heap, so V8 would let tens of MiB of them pile up. While
 * they keep coming the heap may grow, or every few MiB would set off a full collection.
 */
export function shedBuffers(handledBytes: number): void {
  if (handledBytes < LARGE_BYTES) return;
  if (!collect) setFlagsFromString("--expose-gc");
  collect ??= runInNewContext("gc") as NodeJS.GCFunction;
  collect({ type: "minor" });
  if (!isSmall) return;
  if (!lull) setGrowth(false);
  clearTimeout(lull);
  lull = setTimeout(() => {
    lull = undefined;
    setGrowth(true);
  }, LULL_MS).unref();
}
