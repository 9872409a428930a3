import { setFlagsFromString } from "node:v8";

/** For a process that runs for long. Left alone, V8 lets its heap grow for minutes, by tens of MiB, with nothing in it. */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--optimize-for-size");
}
