// Runs a policy on an ideal machine: no overhead, and no time but the jobs' own.
import { Engine, type Setup } from "./engine.js";
import type { Job } from "./policy.js";

const MAX_STEPS_AT_ONE_INSTANT = 100_000;

export class VirtualMachine {
  #standstill = 0;

  constructor(readonly engine: Engine) {}

  /** Takes one decision and runs until the next. Tells whether there will be one. */
  advance(): boolean {
    const { engine } = this;
    const { running } = engine;
    engine.step();
    let nextNs = Math.max(engine.nextEventNs, engine.nowNs);
    for (let core = 0; core < running.length; core++) {
      const job = running[core];
      if (job) nextNs = Math.min(nextNs, engine.nowNs + job.costNs - job.executedNs);
    }
    if (engine.isDone || nextNs === Number.POSITIVE_INFINITY) return false;
    for (let core = 0; core < running.length; core++) {
      const job = running[core];
      if (!job) continue;
      if (Number.isNaN(job.startNs)) job.startNs = engine.nowNs;
      job.chargeNs = nextNs - engine.nowNs;
      if (engine.nowNs + job.costNs - job.executedNs <= nextNs) job.endNs = nextNs;
    }
    this.#standstill = nextNs > engine.nowNs ? 0 : this.#standstill + 1;
    if (this.#standstill > MAX_STEPS_AT_ONE_INSTANT) throw new Error("the policy keeps setting its alarm in the past");
    engine.nowNs = nextNs;
    return true;
  }
}

export interface Watcher {
  /** Each job of the run, once it has ended. It is valid only during the call. */
  ended?(job: Job): void;
  /** After each decision: `running` holds from `fromNs` to `toNs`. */
  ran?(running: readonly (Job | null)[], fromNs: number, toNs: number): void;
  signalled?(name: string, labels: Record<string, string>, timeNs: number, value: number): void;
}

export interface Limits {
  /** Jobs that are unfinished this long after the duration are dropped. */
  drainNs: number;
  maxSteps: number;
}

/** Gives the time that it reached if it ran out of steps, or else nothing. Throws BacklogError. */
export function simulate(setup: Omit<Setup, "signal">, limits: Limits, watcher: Watcher): number | undefined {
  const engine = new Engine({
    ...setup,
    signal: (name, labels, board) => ({
      value: Number.NaN,
      record(): void {
        watcher.signalled?.(name, labels, board.nowNs, this.value);
      },
    }),
  });
  const machine = new VirtualMachine(engine);
  const report = (): void => {
    for (let job = engine.takeEnded(); job; job = engine.takeEnded()) {
      if (job.releaseNs >= 0) watcher.ended?.(job);
      engine.recycle(job);
    }
  };
  for (let step = 0, goesOn = true; goesOn && engine.nowNs <= setup.durationNs + limits.drainNs; step++) {
    if (step === limits.maxSteps) return engine.nowNs;
    const fromNs = engine.nowNs;
    goesOn = machine.advance();
    if (engine.nowNs > fromNs) watcher.ran?.(engine.running, fromNs, engine.nowNs);
    report();
  }
  while (engine.abandonOne() >= 0) report();
  report();
  return undefined;
}
