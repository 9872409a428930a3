// Critical sections, on the C library's mutexes.
import { unique } from "../../../base/collections.js";
import { UnfitError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { nowNs, threadCpuNs } from "../../host/clock.js";
import { createPthreadMemory, learnOwnPriority, PthreadMutex } from "../../host/pthread.js";
import type { RowWriter } from "../../runner/ring.js";
import { uninlined } from "../../runner/uninlined.js";
import type { Task } from "../../schedulers/cpu/tasks/task.js";
import { Burner } from "../burn.js";
import type { RoleContext } from "../program.js";
import type { Context } from "./jobs.js";
import type { PeriodicParameters } from "./parameters.js";

const [TIME, WAIT] = [0, 1];
const ATTEMPT_NS = 900e6;
const REHEARSED_JOBS = 8000;

const locksOf = (tasks: readonly Task[]): string[] =>
  unique(tasks.flatMap(({ sections = [] }) => sections.map(({ lock }) => lock)));

/** A ceiling is the highest priority among a mutex's users. Throws UnfitError. */
export function createMutexes({ parameters, threads, record }: RoleContext<PeriodicParameters>): SharedArrayBuffer {
  const { tasks, locking = "none" } = parameters;
  const locks = locksOf(tasks);
  const memory = createPthreadMemory(locks.length);
  for (const [index, lock] of locks.entries()) {
    const users = threads.filter((_, task) => tasks[task]?.sections?.some((section) => section.lock === lock));
    const ceiling = Math.max(...users.map(({ scheduling }) => scheduling!.priority));
    const plain = users.find(({ scheduling }) => scheduling!.priority === 0);
    if (locking === "ceiling" && plain) {
      throw new UnfitError(`a ceiling needs a fixed priority, which task ${quote(plain.name)} has not.`);
    }
    new PthreadMutex(memory, index).initialise(locking, ceiling);
    record(`lock ${lock}`, locking === "ceiling" ? `ceiling ${ceiling}` : locking);
  }
  return memory;
}

/** One task's. Until `endRehearsal` they are brief, and on a mutex of their own. */
export class Sections {
  readonly #mutexes: PthreadMutex[];
  readonly #writers: RowWriter[];
  readonly #afters: Float64Array;
  readonly #holds: Float64Array;

  constructor(private readonly context: Context) {
    const { parameters, index, series } = context;
    const sections = parameters.tasks[index]!.sections!;
    const own = new PthreadMutex(createPthreadMemory(1), 0);
    own.initialise("none");
    this.#mutexes = sections.map(() => own);
    this.#writers = sections.map(({ lock }) => series("sections", { lock })!);
    this.#afters = Float64Array.from(sections, () => 1000);
    this.#holds = this.#afters.slice();
  }

  rehearse(): void {
    const [pass, burner] = [uninlined(this.pass), new Burner()];
    for (let round = 0; round < REHEARSED_JOBS; round++) {
      burner.giveUpNs = nowNs() + (round % 3 === 0 ? 40 * (round % 100) : 1e9);
      pass.call(this, burner);
    }
  }

  endRehearsal(): void {
    const { parameters, index, shared } = this.context;
    for (const [at, { lock, afterNs, holdNs }] of parameters.tasks[index]!.sections!.entries()) {
      this.#mutexes[at] = new PthreadMutex(shared.mutexes, locksOf(parameters.tasks).indexOf(lock));
      this.#afters[at] = afterNs;
      this.#holds[at] = holdNs;
    }
  }

  /** Under the thread's scheduler, before its first job. */
  begin(): void {
    if (this.context.parameters.locking === "ceiling") learnOwnPriority();
  }

  /** Runs a job from its start to the end of its last section, and tells whether it got there. */
  pass(burner: Burner): boolean {
    const startNs = threadCpuNs();
    for (let at = 0; at < this.#afters.length; at++) {
      burner.targetNs = startNs + this.#afters[at]!;
      if (!burner.run() || !this.#lock(at, burner)) return false;
      burner.targetNs += this.#holds[at]!;
      const isThrough = burner.run();
      this.#mutexes[at]!.unlock();
      if (!isThrough) return false;
    }
    return true;
  }

  #lock(at: number, burner: Burner): boolean {
    const writer = this.#writers[at]!;
    const { row } = writer;
    row[TIME] = nowNs();
    let isHeld = false;
    for (let timeNs = row[TIME]; !isHeld && timeNs < burner.giveUpNs; timeNs = nowNs()) {
      isHeld = this.#mutexes[at]!.lock(Math.min(burner.giveUpNs - timeNs, ATTEMPT_NS) | 0);
    }
    row[WAIT] = isHeld ? nowNs() - row[TIME] : Number.NaN;
    writer.commit();
    return isHeld;
  }
}
