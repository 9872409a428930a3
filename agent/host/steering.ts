// What a dispatcher does to other threads, many times a second. No call allocates or throws: each tells whether it worked.
import { constants } from "node:os";
import { MAX_CPUS } from "../../proto/cpu-list.js";
import { addressOf, libc, syscallNumber } from "./libc.js";

const SYS_TGKILL = syscallNumber("tgkill");
const { SIGSTOP, SIGCONT } = constants.signals;

const setParam = libc.func("int sched_setparam(int, void *)");
const setAffinity = libc.func("int sched_setaffinity(int, size_t, void *)");
const tgkill = libc.func("long syscall(long, long, long, long)");
const kill = libc.func("int kill(int, int)");

const parameter = new Int32Array(new ArrayBuffer(4));
const parameterAddress = addressOf(parameter);
const mask = new Uint8Array(new ArrayBuffer(MAX_CPUS / 8));
const maskAddress = addressOf(mask);

/** For a thread under fifo. */
export function movePriority(threadId: number, priority: number): boolean {
  parameter[0] = priority;
  return setParam(threadId, parameterAddress) === 0;
}

export function pinThread(threadId: number, cpu: number): boolean {
  mask[cpu >> 3] = 1 << (cpu & 7);
  const result = setAffinity(threadId, mask.length, maskAddress);
  mask[cpu >> 3] = 0;
  return result === 0;
}

/**
 * Stops a whole process as soon as this thread of it would run. A signal to the process would go to any one thread,
 * which may be waiting behind the very one that is to stop.
 */
export function stopThrough(pid: number, threadId: number): boolean {
  return tgkill(SYS_TGKILL, pid, threadId, SIGSTOP) === 0;
}

export function stopGroup(leader: number): boolean {
  return kill(-leader, SIGSTOP) === 0;
}

/** A negative id stands for that process's group. */
export function resumeProcess(pid: number): boolean {
  return kill(pid, SIGCONT) === 0;
}
