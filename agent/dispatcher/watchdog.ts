// Runs above every other thread, and takes real-time priority away from a role that has got out of hand.

import { readIfPresent } from "../../base/files.js";
import { cpuClockOf, cpuNsOn } from "../host/clock.js";
import { Futex } from "../host/futex.js";
import { parseTaskStat } from "../host/kernel-text.js";
import { leaveRealtime } from "../host/scheduling.js";
import { HALT, type Seat, TURN } from "./desk.js";
import { WATCH_EVERY_NS } from "./tables.js";

/** Rounds are counted, and not time, so that a stall of the whole machine is not taken for starvation. */
const STARVED_ROUNDS = 20;
const LONGEST_DECISION_NS = 1e9;

/** Values of HALT. */
export const [RUNNING, ENDED, STARVED] = [0, 1, 2];

export const STARVATION =
  "real-time threads kept the runner off every CPU for 2 s, and with it the agent, so the watchdog ended their work. " +
  "Leave one CPU out of the schedulers' cpus, or lower the load.";

export interface Watch {
  common: Seat;
  /** An ordinary thread of this process that wakes many times a second. While it gets to run, so does the agent. */
  canary: number;
  dispatcher: number;
  threadIds(): Iterable<number>;
}

const isRunnable = (threadId: number): boolean =>
  parseTaskStat(readIfPresent(`/proc/self/task/${threadId}/stat`))?.state === "R";

function demote(threadIds: Iterable<number>): void {
  for (const threadId of threadIds) {
    try {
      leaveRealtime(threadId);
    } catch {
      // It has ended.
    }
  }
}

/** For the dispatcher, once its work is done. */
export function endWatch({ cells }: Seat): void {
  Atomics.compareExchange(cells, HALT, RUNNING, ENDED);
  new Futex(cells, HALT).wake(1);
}

/** Returns once HALT is set, by the dispatcher or here. Throws if the policy hangs, as its thread will never end. */
export function keepWatch({ common, canary, dispatcher, threadIds }: Watch): void {
  const { cells } = common;
  const halt = new Futex(cells, HALT);
  const [canaryClock, dispatcherClock] = [cpuClockOf(canary), cpuClockOf(dispatcher)];
  let [canaryNs, stillRounds, turn, turnStartNs] = [0, 0, 0, 0];
  while (Atomics.load(cells, HALT) === RUNNING) {
    halt.wait(RUNNING, WATCH_EVERY_NS);
    const nowTurn = Atomics.load(cells, TURN);
    if (nowTurn !== turn || turn % 2 === 0) {
      turn = nowTurn;
      turnStartNs = cpuNsOn(dispatcherClock);
    } else if (cpuNsOn(dispatcherClock) - turnStartNs > LONGEST_DECISION_NS) {
      demote(threadIds());
      throw new Error("the policy did not come to a decision in 1 s of CPU time, and the watchdog stopped it");
    }
    const usedNs = cpuNsOn(canaryClock);
    stillRounds = usedNs === canaryNs && isRunnable(canary) ? stillRounds + 1 : 0;
    canaryNs = usedNs;
    if (stillRounds >= STARVED_ROUNDS && Atomics.compareExchange(cells, HALT, RUNNING, STARVED) === RUNNING) {
      demote(threadIds());
    }
  }
}
