// Carries out a policy's decisions on the real clock. It runs one priority above all that it schedules.
import { nowNs, threadCpuNs } from "../host/clock.js";
import type { RowWriter } from "../runner/ring.js";
import type { Engine } from "../schedulers/cpu/dispatch/engine.js";
import type { Job } from "../schedulers/cpu/dispatch/policy.js";
import { BELL, type Seat, TURN } from "./desk.js";
import { LEAST_WAIT_NS, WATCH_EVERY_NS } from "./tables.js";

/** What does the jobs: threads of the same runner, or whole processes. */
export interface Crew {
  /** Sets `chargeNs` of a job that was running, and `startNs` and `endNs` once it knows them. */
  observe(job: Job): void;
  /** The job may have ended. */
  stop(job: Job): void;
  start(job: Job, core: number): void;
  /** For each job that has ended. */
  record(job: Job): void;
  /** Called last in each turn. */
  settle(engine: Engine): void;
}

/** Columns of the decisions table. */
const [TIME, LATENESS, DECISION, OVERHEAD, CPU] = [0, 1, 2, 3, 4];

/** Counters wrap here, so that they stay small integers for V8. */
export const WRAP = 2 ** 30 - 1;

export class Dispatcher {
  /** Decisions are recorded until then. */
  untilNs = Number.POSITIVE_INFINITY;
  readonly #held: (Job | null)[];
  readonly #restarts: Int32Array;
  #rung = 0;
  #cpuNs = Number.NaN;

  constructor(
    readonly engine: Engine,
    private readonly crew: Crew,
    private readonly common: Seat,
    private readonly decisions: RowWriter,
  ) {
    this.#held = engine.running.map(() => null);
    this.#restarts = new Int32Array(this.#held.length);
  }

  /** Nothing runs, and nothing will come that could change that. */
  get isStill(): boolean {
    let isIdle = true;
    for (let core = 0; core < this.#held.length; core++) if (this.#held[core]) isIdle = false;
    return (+this.engine.isDone | (+isIdle & +(this.engine.nextEventNs === Number.POSITIVE_INFINITY))) === 1;
  }

  /** Sleeps until the next event, for a tenth of a second at most, and takes a decision if one is due. */
  attend(): void {
    const { engine, common } = this;
    common.futex.wait(this.#rung, Math.min(Math.max(engine.nextEventNs - nowNs(), LEAST_WAIT_NS), WATCH_EVERY_NS) | 0);
    const { row } = this.decisions;
    row[TIME] = nowNs();
    const rung = Atomics.load(common.cells, BELL);
    if ((+(rung === this.#rung) & +(row[TIME] < engine.nextEventNs)) === 1) return;
    this.#rung = rung;
    Atomics.add(common.cells, TURN, 1);
    this.#turn();
    Atomics.add(common.cells, TURN, 1);
  }

  /** Hands the jobs that have ended to the crew. */
  recordEnded(): void {
    const { engine } = this;
    for (let job = engine.takeEnded(); job; job = engine.takeEnded()) {
      this.crew.record(job);
      engine.recycle(job);
    }
  }

  #turn(): void {
    const { engine, crew } = this;
    const { row } = this.decisions;
    const held = this.#held;
    const lateNs = row[TIME]! - engine.nextEventNs;
    row[LATENESS] = lateNs >= 0 ? lateNs : Number.NaN;
    engine.nowNs = row[TIME]!;
    for (let core = 0; core < held.length; core++) if (held[core]) crew.observe(held[core]!);
    engine.step();
    row[DECISION] = nowNs() - row[TIME]!;
    this.#carryOut();
    this.recordEnded();
    crew.settle(engine);
    const cpuNs = threadCpuNs();
    row[CPU] = cpuNs - this.#cpuNs;
    this.#cpuNs = cpuNs;
    row[OVERHEAD] = nowNs() - row[TIME]!;
    if (row[TIME]! < this.untilNs) this.decisions.commit();
  }

  /** All stops come first, as a task may go from one core to another. */
  #carryOut(): void {
    const { running } = this.engine;
    const held = this.#held;
    for (let core = 0; core < held.length; core++) {
      const job = held[core];
      if (!job || (+(job === running[core]) & +(job.restarts === this.#restarts[core])) === 1) continue;
      this.crew.stop(job);
      held[core] = null;
    }
    for (let core = 0; core < held.length; core++) {
      const job = running[core];
      if (!job || held[core]) continue;
      this.crew.start(job, core);
      held[core] = job;
      this.#restarts[core] = job.restarts;
    }
  }
}
