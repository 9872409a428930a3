import { addressOf, checked, LONG_BYTES, libc } from "./libc.js";

const CLOCK_REALTIME = 0;
const CLOCK_MONOTONIC = 1;
const CLOCK_THREAD_CPUTIME_ID = 3;
const TIMER_ABSTIME = 1;
const CLOSE_ON_EXEC = 0x80000;
const EINTR = 4;

const clockGettime = libc.func("int clock_gettime(int, void *)");
const clockNanosleep = libc.func("int clock_nanosleep(int, int, void *, void *)");
const timerfdCreate = libc.func("int timerfd_create(int, int)");
const timerfdSettime = libc.func("int timerfd_settime(int, int, void *, void *)");

// A timespec is two longs. Both fit in 32 bits and every supported machine is little-endian, so only the low halves
// are touched, which needs no BigInt.
const NANOSECONDS = LONG_BYTES / 4;
const timespec = new Int32Array(new ArrayBuffer(16));
const timespecAddress = addressOf(timespec);

/** Seconds and nanoseconds of time zero. In a typed array, so that V8 never changes how they are stored. */
const zero = new Float64Array(2);

/** As a plain 1e9, V8 would compile products of it for small integers, and stall to compile anew after two seconds. */
const second = Float64Array.of(1e9);

/** Sets this thread's time zero, given on the monotonic clock. */
export function setTimeZero(monotonicNs: number): void {
  zero[0] = Math.floor(monotonicNs / 1e9);
  zero[1] = monotonicNs - zero[0] * 1e9;
}

/** This thread's time zero, on the monotonic clock. */
export function timeZeroNs(): number {
  return zero[0]! * 1e9 + zero[1]!;
}

/** Monotonic time since this thread's time zero. */
export function nowNs(): number {
  clockGettime(CLOCK_MONOTONIC, timespecAddress);
  return (timespec[0]! - zero[0]!) * 1e9 + (timespec[NANOSECONDS]! - zero[1]!);
}

/** The CPU time that this thread has used. Unlike nowNs it enters the kernel. */
export function threadCpuNs(): number {
  clockGettime(CLOCK_THREAD_CPUTIME_ID, timespecAddress);
  return timespec[0]! * second[0]! + timespec[NANOSECONDS]!;
}

/** The id of the CPU clock of a thread of this process. */
export const cpuClockOf = (threadId: number): number => (~threadId << 3) | 6;

/** The id of the CPU clock of any process. */
export const processClockOf = (pid: number): number => (~pid << 3) | 2;

/** NaN once its thread or process has ended. */
export function cpuNsOn(clock: number): number {
  const isRead = clockGettime(clock, timespecAddress) === 0;
  const timeNs = timespec[0]! * second[0]! + timespec[NANOSECONDS]!;
  return isRead ? timeNs : Number.NaN;
}

function setTimespec(words: Int32Array, at: number, timeNs: number): void {
  const totalNs = timeNs + zero[1]!;
  const seconds = Math.floor(totalNs / 1e9);
  words[at] = zero[0]! + seconds;
  words[at + NANOSECONDS] = totalNs - seconds * second[0]!;
}

/** Sleeps to an absolute time, so that lateness does not add up. */
export function sleepUntil(timeNs: number): void {
  setTimespec(timespec, 0, timeNs);
  while (clockNanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, timespecAddress, null) === EINTR);
}

/** A recent second of the wall clock, which keeps the sums below exact, and that clock's lead over nowNs since then. */
const wall = Float64Array.of(Math.floor(Date.now() / 1000) | 0, 0);

/**
 * The kernel stamps packets by the wall clock. This reads that clock between two readings of ours, and corrects its
 * known lead just as far as those demand, so a preemption here does no harm and a step of the clock is followed.
 */
export function alignWallClock(): void {
  const beforeNs = nowNs();
  clockGettime(CLOCK_REALTIME, timespecAddress);
  const wallNs = ((timespec[0]! - wall[0]!) | 0) * second[0]! + timespec[NANOSECONDS]!;
  wall[1] = Math.min(Math.max(wall[1]!, wallNs - nowNs()), wallNs - beforeNs);
}

/** A reading of the wall clock, as time since time zero. Call alignWallClock first. */
export function fromWallClock(seconds: number, nanoseconds: number): number {
  return ((seconds - wall[0]!) | 0) * second[0]! + nanoseconds - wall[1]!;
}

/** A descriptor that can be read from a set time on. */
export class Alarm {
  readonly fd = checked("timerfd_create", timerfdCreate(CLOCK_MONOTONIC, CLOSE_ON_EXEC));
  /** An itimerspec: the interval, which stays zero, and the time. */
  readonly #setting = new Int32Array(new ArrayBuffer(4 * LONG_BYTES));
  readonly #address = addressOf(this.#setting);

  /** Setting the time that it already has costs no system call, and leaves it readable if it is. */
  set(timeNs: number): void {
    const setting = this.#setting;
    const at = 2 * NANOSECONDS;
    const seconds = setting[at]!;
    const nanoseconds = setting[at + NANOSECONDS]!;
    setTimespec(setting, at, timeNs);
    if (setting[at] !== seconds || setting[at + NANOSECONDS] !== nanoseconds)
      timerfdSettime(this.fd, TIMER_ABSTIME, this.#address, null);
  }
}
