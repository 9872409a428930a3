import { GCProfiler, getHeapSpaceStatistics } from "node:v8";
import { sum } from "../../base/collections.js";
import type { ThreadUsage } from "../../proto/messages.js";

/**
 * Where a loop's objects and boxed numbers go. V8 counts the other spaces as used in steps of up to 256 KiB, as soon as
 * one byte of a step is, so they would show allocations that never happened.
 */
const isYoung = (space: string): boolean => space.startsWith("new_");

function youngBytes(): number {
  return sum(getHeapSpaceStatistics().map((space) => (isYoung(space.space_name) ? space.space_used_size : 0)));
}

function youngBytesIn(spaces: readonly { spaceName: string; spaceUsedSize: number }[]): number {
  return sum(spaces.map((space) => (isYoung(space.spaceName) ? space.spaceUsedSize : 0)));
}

/** Empties this thread's young generation. The function that it returns tells what the thread has allocated since. */
export function watchGarbage(): () => Pick<ThreadUsage, "allocatedBytes" | "garbageCollections"> {
  const profiler = new GCProfiler();
  gc?.({ type: "minor" });
  profiler.start();
  const before = youngBytes();
  return () => {
    const after = youngBytes();
    const { statistics } = profiler.stop();
    const collected = statistics.map(
      ({ beforeGC, afterGC }) => youngBytesIn(beforeGC.heapSpaceStatistics) - youngBytesIn(afterGC.heapSpaceStatistics),
    );
    return { allocatedBytes: after - before + sum(collected), garbageCollections: statistics.length };
  };
}
