// All that a script's threads have in common, in shared memory.

import { createPthreadMemory, PthreadCondition, PthreadMutex } from "../../host/pthread.js";
import { WriteBudget } from "../../storage/write-budget.js";
import { sharedDoubles, sharedInts } from "../shared-cells.js";
import type { Lowered } from "./steps.js";

export const State = { BUSY: 0, WAITING: 1, ENDED: 2 } as const;

/** Why all threads are to stop early. */
export const Halt = { NONE: 0, STANDSTILL: 1, FAULT: 2 } as const;

/** It can be cloned into a thread. */
export interface Memory {
  mutexes: number;
  conditions: number;
  pthreads: SharedArrayBuffer;
  halt: Int32Array;
  budget: Int32Array;
  /** By thread: its State, when it last began to wait, and its id. */
  states: Int32Array;
  sinceNs: Float64Array;
  threadIds: Int32Array;
  /** By timer: its last expiry, or minus infinity. */
  expiriesNs: Float64Array;
  /** By the condition of a barrier: the threads that have come, and how often it has opened. */
  arrivals: Int32Array;
  openings: Int32Array;
}

export class Commons {
  readonly mutexes: PthreadMutex[] = [];
  readonly conditions: PthreadCondition[] = [];

  constructor(readonly memory: Memory) {
    const { pthreads, mutexes, conditions } = memory;
    for (let at = 0; at < mutexes; at++) this.mutexes.push(new PthreadMutex(pthreads, at));
    for (let at = 0; at < conditions; at++) this.conditions.push(new PthreadCondition(pthreads, mutexes + at));
  }

  static create(
    { steps, mutexes, conditions, timers }: Lowered,
    protocol: "none" | "inherit",
    budgetBytes: number,
  ): Commons {
    const commons = new Commons({
      mutexes,
      conditions,
      pthreads: createPthreadMemory(mutexes + conditions),
      halt: sharedInts(1),
      budget: WriteBudget.of(budgetBytes).cells,
      states: sharedInts(steps.length),
      sinceNs: sharedDoubles(steps.length),
      threadIds: sharedInts(steps.length),
      expiriesNs: sharedDoubles(timers).fill(Number.NEGATIVE_INFINITY),
      arrivals: sharedInts(conditions),
      openings: sharedInts(conditions),
    });
    for (const mutex of commons.mutexes) mutex.initialise(protocol);
    for (const condition of commons.conditions) condition.initialise();
    return commons;
  }

  /** The first reason stands. A thread that is just about to wait misses this, so the watch repeats it. */
  halt(reason: number): void {
    Atomics.compareExchange(this.memory.halt, 0, Halt.NONE, reason);
    for (const condition of this.conditions) condition.broadcast();
  }
}
