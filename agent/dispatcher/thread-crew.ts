// Jobs on threads of the dispatcher's own process. A thread that loses its core drops to a lower priority, so it gives
// way at once, and then sleeps, so it takes no time that the policy leaves idle.
import { cpuClockOf, cpuNsOn } from "../host/clock.js";
import { movePriority, pinThread } from "../host/steering.js";
import type { Engine } from "../schedulers/cpu/dispatch/engine.js";
import { Fate, type Job } from "../schedulers/cpu/dispatch/policy.js";
import { BELL, COST, CPU_START, type Desk, DONE, END, GRANT, QUIT, START, STARTED, TICKET, WAIT } from "./desk.js";
import { type Crew, WRAP } from "./dispatcher.js";

export interface Outfit {
  desk: Desk;
  /** The CPU of each core. */
  cpus: readonly number[];
  /** That of a thread that runs. */
  priority: number;
  recorder: { record(job: Job): void };
  clock: { follow(engine: Engine): void } | undefined;
}

export class ThreadCrew implements Crew {
  /** Changes of a priority or a CPU that the kernel refused. */
  refusals = 0;
  /** Fill these in before the first turn. */
  readonly threadIds: Int32Array;
  readonly clocks: Int32Array;
  readonly #cpus: Int32Array;
  readonly #pinnedTo: Int32Array;
  readonly #isLowered: Uint8Array;
  /** The job and the attempt that each thread's ticket stands for. */
  readonly #numbers: Float64Array;
  readonly #restarts: Int32Array;
  #serial = 0;

  constructor(
    private readonly outfit: Outfit,
    tasks: number,
  ) {
    this.threadIds = new Int32Array(tasks);
    this.clocks = new Int32Array(tasks);
    this.#cpus = Int32Array.from(outfit.cpus);
    this.#pinnedTo = new Int32Array(tasks).fill(outfit.cpus.length === 1 ? 0 : -1);
    this.#isLowered = new Uint8Array(tasks);
    this.#numbers = new Float64Array(tasks).fill(Number.NaN);
    this.#restarts = new Int32Array(tasks);
  }

  enlist(task: number, threadId: number): void {
    this.threadIds[task] = threadId;
    this.clocks[task] = cpuClockOf(threadId);
  }

  /** A job is charged its cost and no more, so a budget of just that suffices. */
  observe(job: Job): void {
    const { cells, times } = this.outfit.desk.seats[job.task]!;
    if (Atomics.load(cells, STARTED) !== cells[TICKET]) return;
    if (Number.isNaN(job.startNs)) job.startNs = times[START]!;
    if (Atomics.load(cells, DONE) === cells[TICKET]) {
      job.endNs = times[END]!;
      job.chargeNs = job.costNs - job.executedNs;
    } else {
      const usedNs = cpuNsOn(this.clocks[job.task]!) - times[CPU_START]!;
      job.chargeNs = Math.max(0, Math.min(usedNs, job.costNs - 1) - job.executedNs);
    }
  }

  stop(job: Job): void {
    Atomics.store(this.outfit.desk.seats[job.task]!.cells, GRANT, WAIT);
    if (job.fate === Fate.COMPLETED) return;
    this.#isLowered[job.task] = 1;
    this.refusals += +!movePriority(this.threadIds[job.task]!, this.outfit.priority - 1);
  }

  start(job: Job, core: number): void {
    const { task } = job;
    const { seats, common } = this.outfit.desk;
    const { cells, times, futex } = seats[task]!;
    this.#serial = (this.#serial % WRAP) + 1;
    if ((+(this.#numbers[task] !== job.number) | +(this.#restarts[task] !== job.restarts)) === 1) {
      this.#numbers[task] = job.number;
      this.#restarts[task] = job.restarts;
      times[COST] = job.costNs;
      Atomics.store(cells, TICKET, this.#serial);
    }
    if (this.#pinnedTo[task] !== core) this.refusals += +!pinThread(this.threadIds[task]!, this.#cpus[core]!);
    if (this.#isLowered[task] === 1) this.refusals += +!movePriority(this.threadIds[task]!, this.outfit.priority);
    this.#pinnedTo[task] = core;
    this.#isLowered[task] = 0;
    Atomics.store(cells, GRANT, this.#serial);
    futex.wake(1);
    // It may have completed in the moment that it lost its core, and then it will not ring again.
    Atomics.add(common.cells, BELL, +(Atomics.load(cells, DONE) === cells[TICKET]));
  }

  record(job: Job): void {
    this.outfit.recorder.record(job);
  }

  settle(engine: Engine): void {
    this.outfit.clock?.follow(engine);
  }

  /** Ends the threads' loops, and gives them back their priority. */
  dismiss(): void {
    for (const [task, threadId] of this.threadIds.entries()) {
      const { cells, futex } = this.outfit.desk.seats[task]!;
      Atomics.store(cells, GRANT, QUIT);
      if (this.#isLowered[task] === 1) movePriority(threadId, this.outfit.priority);
      futex.wake(1);
    }
  }
}
