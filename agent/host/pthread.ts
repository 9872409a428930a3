// The C library's mutexes and condition variables, in memory that a runner's threads share. No call allocates.
import koffi from "koffi";
import { addressOf, LONG_BYTES, libc, SystemError } from "./libc.js";
import { currentThreadId, readScheduling } from "./scheduling.js";

// Before glibc 2.34 these calls are not in libc itself.
const pthread = koffi.load("libpthread.so.0");

const attributesInit = pthread.func("int pthread_mutexattr_init(void *)");
const setProtocol = pthread.func("int pthread_mutexattr_setprotocol(void *, int)");
const setCeiling = pthread.func("int pthread_mutexattr_setprioceiling(void *, int)");
const mutexInit = pthread.func("int pthread_mutex_init(void *, void *)");
const mutexTryLock = pthread.func("int pthread_mutex_trylock(void *)");
const mutexTimedLock = pthread.func("int pthread_mutex_timedlock(void *, void *)");
const mutexUnlock = pthread.func("int pthread_mutex_unlock(void *)");
const conditionAttributesInit = pthread.func("int pthread_condattr_init(void *)");
const setConditionClock = pthread.func("int pthread_condattr_setclock(void *, int)");
const conditionInit = pthread.func("int pthread_cond_init(void *, void *)");
const conditionTimedWait = pthread.func("int pthread_cond_timedwait(void *, void *, void *)");
const conditionSignal = pthread.func("int pthread_cond_signal(void *)");
const conditionBroadcast = pthread.func("int pthread_cond_broadcast(void *)");
const self = pthread.func("unsigned long pthread_self()");
const setSchedParam = pthread.func("int pthread_setschedparam(unsigned long, int, void *)");
const clockGettime = libc.func("int clock_gettime(int, void *)");

const [CLOCK_REALTIME, CLOCK_MONOTONIC] = [0, 1];
const [SCHED_FIFO, SCHED_RR] = [1, 2];
const [EBUSY, ETIMEDOUT] = [16, 110];

/** Room for either object on any supported machine, and a cache line. */
const OBJECT_BYTES = 64;

/** By the C library's number. */
const PROTOCOLS = ["none", "inherit", "ceiling"] as const;

const limit = new Int32Array(new ArrayBuffer(16));
const limitAddress = addressOf(limit);
const NANOSECONDS = LONG_BYTES / 4;

/** Inheritance mutexes take their limit on the wall clock. `limitNs` is under a second. */
function setLimit(limitNs: number): void {
  clockGettime(CLOCK_REALTIME, limitAddress);
  const carry = limit[NANOSECONDS]! >= 1e9 - limitNs ? 1 : 0;
  limit[0]! += carry;
  limit[NANOSECONDS]! += limitNs - carry * 1e9;
}

/** These calls return their errno. */
function succeed(call: string, result: number): void {
  if (result !== 0) throw new SystemError(call, result);
}

abstract class SharedObject {
  /** Holding the memory keeps the address good. */
  protected readonly memory: Uint8Array;
  readonly address: bigint;

  /** The `index`-th object in `memory`. One thread calls `initialise` before any uses it. */
  constructor(memory: SharedArrayBuffer, index: number) {
    this.memory = new Uint8Array(memory, index * OBJECT_BYTES, OBJECT_BYTES);
    this.address = addressOf(this.memory);
  }
}

export function createPthreadMemory(objects: number): SharedArrayBuffer {
  return new SharedArrayBuffer(objects * OBJECT_BYTES);
}

export class PthreadMutex extends SharedObject {
  /** `ceiling` is the priority that a holder gets under the protocol of that name. */
  initialise(protocol: (typeof PROTOCOLS)[number], ceiling = 1): void {
    const attributes = Buffer.alloc(OBJECT_BYTES);
    succeed("pthread_mutexattr_init", attributesInit(attributes));
    succeed("pthread_mutexattr_setprotocol", setProtocol(attributes, PROTOCOLS.indexOf(protocol)));
    if (protocol === "ceiling") succeed("pthread_mutexattr_setprioceiling", setCeiling(attributes, ceiling));
    succeed("pthread_mutex_init", mutexInit(this.address, attributes));
  }

  /** Waits for at most `limitNs`, which is under a second. Tells whether it got the mutex. */
  lock(limitNs: number): boolean {
    setLimit(limitNs);
    const result = mutexTimedLock(this.address, limitAddress);
    if (result !== ETIMEDOUT) succeed("pthread_mutex_timedlock", result);
    return result === 0;
  }

  tryLock(): boolean {
    const result = mutexTryLock(this.address);
    if (result !== EBUSY) succeed("pthread_mutex_trylock", result);
    return result === 0;
  }

  unlock(): void {
    succeed("pthread_mutex_unlock", mutexUnlock(this.address));
  }
}

/** An instant of the monotonic clock, in the form that a condition takes. */
export class WaitLimit {
  readonly #timespec = new Int32Array(new ArrayBuffer(16));
  readonly address = addressOf(this.#timespec);

  set(monotonicNs: number): void {
    const seconds = Math.floor(monotonicNs / 1e9);
    this.#timespec[0] = seconds;
    this.#timespec[NANOSECONDS] = monotonicNs - seconds * 1e9;
  }
}

export class PthreadCondition extends SharedObject {
  initialise(): void {
    const attributes = Buffer.alloc(OBJECT_BYTES);
    succeed("pthread_condattr_init", conditionAttributesInit(attributes));
    succeed("pthread_condattr_setclock", setConditionClock(attributes, CLOCK_MONOTONIC));
    succeed("pthread_cond_init", conditionInit(this.address, attributes));
  }

  /**
   * Returns when it is woken or the limit has come, and either way holds the mutex again. The limit may be far off:
   * waiting in short turns would miss a signal that came between two of them.
   */
  wait(mutex: PthreadMutex, limit: WaitLimit): void {
    const result = conditionTimedWait(this.address, mutex.address, limit.address);
    succeed("pthread_cond_timedwait", result === ETIMEDOUT ? 0 : result);
  }

  signal(): void {
    conditionSignal(this.address);
  }

  broadcast(): void {
    conditionBroadcast(this.address);
  }
}

/**
 * For a thread under fifo or rr, before it takes a ceiling mutex. The C library goes back to the priority that it
 * remembers, and it has not seen the runner set this one.
 */
export function learnOwnPriority(): void {
  const { policy, priority } = readScheduling(currentThreadId());
  succeed(
    "pthread_setschedparam",
    setSchedParam(self(), policy === "rr" ? SCHED_RR : SCHED_FIFO, Int32Array.of(priority)),
  );
}
