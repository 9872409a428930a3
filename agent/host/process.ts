import { readFileSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { memoryBytes } from "./kernel-text.js";
import { checked, LONG_BYTES, libc } from "./libc.js";

const PR_SET_PDEATHSIG = 1;
const PR_SET_NAME = 15;
const [RUSAGE_THREAD, RUSAGE_CHILDREN] = [1, -1];

const prctlNumber = libc.func("int prctl(int, unsigned long, unsigned long, unsigned long, unsigned long)");
const prctlText = libc.func("int prctl(int, const char *, unsigned long, unsigned long, unsigned long)");
const getrusage = libc.func("int getrusage(int, void *)");
const mlock = libc.func("int mlock(void *, size_t)");

/** Has the kernel kill this process when its parent dies, even if no thread here gets to run. */
export function dieWithParent(): void {
  checked("prctl", prctlNumber(PR_SET_PDEATHSIG, constants.signals.SIGKILL, 0, 0, 0));
}

/** The name that ps, top and traces show. The kernel keeps 15 bytes. */
export function nameThread(name: string): void {
  checked("prctl", prctlText(PR_SET_NAME, name, 0, 0, 0));
}

/** Pins one buffer in memory, and tells whether that was allowed. mlockall is no option: it crashes V8. */
export function lockInMemory(buffer: SharedArrayBuffer): boolean {
  return mlock(new Uint8Array(buffer), buffer.byteLength) === 0;
}

export interface Counters {
  minorFaults: number;
  majorFaults: number;
  preemptions: number;
}

export interface ChildrenUsage extends Counters {
  cpuNs: number;
}

/** struct rusage, counted in longs. It starts with the seconds and microseconds of user and of system time. */
const RUSAGE = { longs: 18, minorFaults: 8, majorFaults: 9, involuntarySwitches: 17 };

function readUsage(who: number): ChildrenUsage {
  const usage = Buffer.alloc(RUSAGE.longs * LONG_BYTES);
  checked("getrusage", getrusage(who, usage));
  const field = (index: number): number => usage.readUIntLE(index * LONG_BYTES, Math.min(LONG_BYTES, 6));
  return {
    cpuNs: (field(0) + field(2)) * 1e9 + (field(1) + field(3)) * 1e3,
    minorFaults: field(RUSAGE.minorFaults),
    majorFaults: field(RUSAGE.majorFaults),
    preemptions: field(RUSAGE.involuntarySwitches),
  };
}

export const readThreadCounters = (): Counters => readUsage(RUSAGE_THREAD);

/** Of all descendants that have ended and were waited for. */
export const readChildrenUsage = (): ChildrenUsage => readUsage(RUSAGE_CHILDREN);

/** This process's highest resident size. getrusage would not do: its figure starts at the parent's. */
export function peakMemoryBytes(): number {
  return memoryBytes(readFileSync("/proc/self/status", "utf8"), "VmHWM") || 0;
}

/** Where the kernel allows it, which is not so for a process that has gained capabilities. */
export function resetPeakMemory(): void {
  try {
    writeFileSync("/proc/self/clear_refs", "5");
  } catch {
    // The peak then covers its earlier runs too.
  }
}
