// Takes one thread through its phases. Nothing here allocates: times stay in typed arrays, and the methods pass only
// objects, small whole numbers and booleans. It is a class so that a rehearsal compiles the very code of the run.
import { UnfitError } from "../../../base/errors.js";
import { formatCpuList } from "../../../proto/cpu-list.js";
import { nowNs, sleepUntil, threadCpuNs } from "../../host/clock.js";
import { addressOf } from "../../host/libc.js";
import { type CpuMask, writeNext, yieldCpu } from "../../host/own-thread.js";
import { WaitLimit } from "../../host/pthread.js";
import type { RowWriter } from "../../runner/ring.js";
import { SECTOR_BYTES } from "../../storage/device.js";
import { WriteBudget } from "../../storage/write-budget.js";
import { Burner } from "../burn.js";
import { type Commons, Halt, State } from "./commons.js";
import { Op, type Step } from "./steps.js";

/** Columns of the tables passes and timers. */
const [START, DURATION, RUN, BLOCKED, COMPLETED, UNFINISHED, STANDSTILL, WRITTEN] = [0, 1, 2, 3, 4, 5, 6, 7];
const [TIME, SLACK, OVERRUN, WAKEUP, MISSED, TIMER] = [0, 1, 2, 3, 4, 5];

/** Cells of `times`. */
const [FIRST, END, MEASURED, UNTIL, CELLS] = [0, 1, 2, 3, 4];

/** A mutex is waited for in turns of this length. */
const LOCK_TURN_NS = 900e6;
const NOT_KNOWN = Number.NaN;
const NEVER = Number.NEGATIVE_INFINITY;

/** Works out both sides whichever is wanted, so that a rare outcome meets no code that V8 has yet to compile. */
const pick = (first: boolean, one: number, other: number): number => (first ? one : other);

/** Stands for a number of loops. */
export const FOREVER = -1;

/** A phase, ready to be run. */
export class Passage {
  readonly steps: Step[];
  readonly lengthsNs: Float64Array;

  constructor(
    steps: readonly Step[],
    readonly loops: number,
    readonly cpus: CpuMask,
    readonly passes: RowWriter,
    readonly timers: RowWriter,
  ) {
    // All steps must have one shape, with small integers where the loop reads them.
    this.steps = steps.map(({ op, object, mutex, count, text }) => ({
      op,
      object,
      mutex,
      count: count | 0,
      ns: 0,
      text,
    }));
    this.lengthsNs = Float64Array.from(steps, ({ ns }) => ns);
  }
}

export interface Tools {
  buffer: Uint8Array;
  file: number;
  /** Writes count against the budget. */
  spends: boolean;
  mustStop(): boolean;
}

export class Performer {
  readonly waitLimit = new WaitLimit();
  /** What it did last. */
  step: Step;
  readonly #times = new Float64Array(CELLS);
  readonly #held: Uint8Array;
  readonly #burner: Burner;
  readonly #budget: WriteBudget;
  readonly #address: bigint;
  /** What is left of the last sector of its file. */
  #roomBytes = 0;

  constructor(
    private readonly commons: Commons,
    private readonly index: number,
    private readonly passages: readonly Passage[],
    private readonly tools: Tools,
    private cpus: CpuMask,
  ) {
    this.step = passages[0]!.steps[0]!;
    this.#held = new Uint8Array(commons.mutexes.length);
    this.#burner = new Burner(commons.memory.halt);
    this.#budget = new WriteBudget(commons.memory.budget);
    this.#address = addressOf(tools.buffer);
  }

  /** `durationNs` is 0 for a run without one. */
  setTimes(firstNs: number, endNs: number, durationNs: number): void {
    this.#times[MEASURED] = durationNs;
    this.#times[FIRST] = firstNs;
    this.#times[END] = endNs;
  }

  /** Tells whether it got through all its loops before the end. Throws UnfitError and SystemError. */
  perform(loops: number): boolean {
    this.#times[UNTIL] = this.#times[FIRST]!;
    let goesOn = this.#sleep();
    for (let left = loops; goesOn && left !== 0; left -= left > 0 ? 1 : 0) {
      for (let at = 0; goesOn && at < this.passages.length; at++) goesOn = this.#repeat(this.passages[at]!);
    }
    return goesOn;
  }

  /** Gives up the mutexes that it holds, so that all other threads can end too. */
  leave(): void {
    for (let mutex = 0; mutex < this.#held.length; mutex++) if (this.#held[mutex] === 1) this.#unlock(mutex);
    this.commons.memory.states[this.index] = State.ENDED;
  }

  /** Throws UnfitError. */
  moveTo(cpus: CpuMask): void {
    if (cpus === this.cpus) return;
    this.cpus = cpus;
    if (!cpus.enter()) throw new UnfitError(`the kernel did not give it CPU ${formatCpuList(cpus.cpus)}.`);
  }

  #repeat(passage: Passage): boolean {
    this.moveTo(passage.cpus);
    let goesOn = true;
    for (let left = passage.loops; goesOn && left !== 0; left -= left > 0 ? 1 : 0) {
      goesOn = this.#hasTime() && this.#pass(passage);
    }
    return goesOn;
  }

  #pass(passage: Passage): boolean {
    const { steps, passes } = passage;
    const { row } = passes;
    row[RUN] = row[BLOCKED] = row[WRITTEN] = 0;
    row[START] = nowNs();
    let completed = true;
    for (let at = 0; completed && at < steps.length; at++) completed = this.#hasTime() && this.#take(passage, at);
    const endNs = nowNs();
    const known = completed ? 1 : NOT_KNOWN;
    row[DURATION] = (endNs - row[START]!) * known;
    row[RUN]! *= known;
    row[BLOCKED]! *= known;
    row[COMPLETED] = completed ? 1 : 0;
    row[UNFINISHED] = completed ? 0 : 1;
    const { halt, sinceNs } = this.commons.memory;
    const waitedNs = Math.max(0, this.#times[MEASURED]! - Math.max(0, sinceNs[this.index]!));
    row[STANDSTILL] = pick(halt[0] === Halt.STANDSTILL, waitedNs, 0);
    // A pass that began in the warm-up and never completed must not vanish with the warm-up's rows.
    row[START] = pick(completed, row[START]!, Math.max(0, row[START]!));
    passes.commit();
    return completed;
  }

  /** Tells whether the step completed. */
  #take(passage: Passage, at: number): boolean {
    const step = passage.steps[at]!;
    this.step = step;
    switch (step.op) {
      case Op.RUN:
      case Op.SPIN:
        return this.#compute(passage, at);
      case Op.SLEEP:
        this.#times[UNTIL] = nowNs() + passage.lengthsNs[at]!;
        return passage.lengthsNs[at] === 0 || this.#sleep();
      case Op.TIMER:
        return this.#awaitTimer(passage, at);
      case Op.LOCK:
      case Op.WAIT:
      case Op.MEET:
        return this.#block(step, passage.passes.row);
      case Op.FILL:
      case Op.WRITE:
        return this.#write(step, passage.passes.row);
      case Op.UNLOCK:
        this.#unlock(step.mutex);
        return true;
      case Op.SIGNAL:
        this.commons.conditions[step.object]!.signal();
        return true;
      case Op.BROADCAST:
        this.commons.conditions[step.object]!.broadcast();
        return true;
      default:
        yieldCpu();
        return true;
    }
  }

  #hasTime(): boolean {
    return this.commons.memory.halt[0] === Halt.NONE && !this.tools.mustStop() && nowNs() < this.#times[END]!;
  }

  /** Sleeps to the time in UNTIL, and tells whether that lies within the run. */
  #sleep(): boolean {
    const times = this.#times;
    sleepUntil(Math.min(times[UNTIL]!, times[END]!));
    return times[UNTIL]! <= times[END]!;
  }

  #compute({ steps, lengthsNs, passes }: Passage, at: number): boolean {
    const burner = this.#burner;
    const startNs = nowNs();
    if (steps[at]!.op === Op.RUN) {
      burner.targetNs = threadCpuNs() + lengthsNs[at]!;
      burner.giveUpNs = this.#times[END]!;
    } else {
      burner.targetNs = Number.POSITIVE_INFINITY;
      burner.giveUpNs = Math.min(startNs + lengthsNs[at]!, this.#times[END]!);
    }
    const reached = burner.run(Halt.NONE);
    passes.row[RUN]! += nowNs() - startNs;
    return reached || this.#hasTime();
  }

  #awaitTimer({ steps, lengthsNs, timers }: Passage, at: number): boolean {
    const { object, mutex, count: relative } = steps[at]!;
    const { expiriesNs } = this.commons.memory;
    const times = this.#times;
    const { row } = timers;
    if (!this.#lock(mutex)) return false;
    const timeNs = nowNs();
    const lastNs = expiriesNs[object]!;
    const dueNs = pick(lastNs === NEVER, times[FIRST]!, lastNs) + lengthsNs[at]!;
    const missed = timeNs >= dueNs;
    expiriesNs[object] = pick(relative === 1, Math.max(timeNs, dueNs), dueNs);
    this.#unlock(mutex);
    times[UNTIL] = dueNs;
    row[TIME] = timeNs;
    row[SLACK] = Math.max(0, dueNs - timeNs);
    row[OVERRUN] = pick(missed, timeNs - dueNs, NOT_KNOWN);
    row[MISSED] = missed ? 1 : 0;
    row[TIMER] = 1;
    const woke = !missed && this.#sleep();
    row[WAKEUP] = pick(woke, nowNs() - times[UNTIL]!, NOT_KNOWN);
    timers.commit();
    return missed || woke;
  }

  #block(step: Step, row: Float64Array): boolean {
    const { states, sinceNs } = this.commons.memory;
    sinceNs[this.index] = nowNs();
    states[this.index] = State.WAITING;
    if (step.op === Op.LOCK) this.#lock(step.mutex);
    else if (step.op === Op.MEET) this.#meet(step);
    else this.#wait(step);
    states[this.index] = State.BUSY;
    row[BLOCKED]! += nowNs() - sinceNs[this.index]!;
    return this.#hasTime();
  }

  #lock(mutex: number): boolean {
    let got = false;
    while (!got && this.#hasTime()) {
      got = this.commons.mutexes[mutex]!.lock(Math.max(0, Math.min(LOCK_TURN_NS, this.#times[END]! - nowNs())) | 0);
    }
    this.#held[mutex] = got ? 1 : 0;
    return got;
  }

  #unlock(mutex: number): void {
    this.#held[mutex] = 0;
    this.commons.mutexes[mutex]!.unlock();
  }

  #wait({ object, mutex }: Step): void {
    this.commons.conditions[object]!.wait(this.commons.mutexes[mutex]!, this.waitLimit);
  }

  #meet(step: Step): void {
    const { arrivals, openings } = this.commons.memory;
    const { object, count } = step;
    const opening = openings[object]!;
    arrivals[object] = (arrivals[object]! + 1) % count;
    if (arrivals[object] === 0) {
      openings[object] = opening ^ 1;
      this.commons.conditions[object]!.broadcast();
    }
    while (openings[object] === opening && this.#hasTime()) this.#wait(step);
  }

  #write({ op, count }: Step, row: Float64Array): boolean {
    const { buffer, file, spends } = this.tools;
    let left = count;
    while (left > 0 && this.#hasTime()) {
      let bytes = Math.min(left, buffer.length);
      if (op === Op.FILL) buffer.fill(0, 0, bytes);
      else {
        // The budget counts sectors, so it is charged for those that the thread's file grows by.
        const sectors = Math.ceil((bytes - this.#roomBytes) / SECTOR_BYTES) | 0;
        this.#budget.spend(spends ? sectors : 0);
        bytes = writeNext(file, this.#address, bytes);
        this.#roomBytes = (this.#roomBytes - bytes) & (SECTOR_BYTES - 1);
        row[WRITTEN]! += spends ? bytes : 0;
      }
      left -= bytes;
    }
    return left === 0;
  }
}
