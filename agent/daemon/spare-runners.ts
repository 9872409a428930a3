import { isDeepStrictEqual } from "node:util";
import { type RunnerKind, RunnerProcess } from "./runner-process.js";

/** Long enough for the next run of a campaign, and over before a run on another node of this machine can measure. */
const KEPT_MS = 300;

/** Bounds whatever a process gathers over its runs. */
const MAX_ROLES = 100;

/**
 * Starting a process is most of a short run's cost, so a runner whose program leaves nothing in it may serve the next
 * run too. Its threads are always new, each with its own heap and compiled code.
 */
export class SpareRunners {
  #spares: RunnerProcess[] = [];
  #expiry: NodeJS.Timeout | undefined;

  /** A runner for each kind. The spares that are left over go. */
  take(kinds: readonly RunnerKind[]): RunnerProcess[] {
    const runners = kinds.map((kind) => {
      const at = this.#spares.findIndex((spare) => !spare.isSpent && isDeepStrictEqual(spare.kind, kind));
      return at < 0 ? new RunnerProcess(kind) : this.#spares.splice(at, 1)[0]!;
    });
    this.#dismiss();
    return runners;
  }

  /** For one that has been collected. Tells whether it was taken. */
  keep(runner: RunnerProcess): boolean {
    if (runner.roles >= MAX_ROLES) return false;
    runner.renew();
    this.#spares.push(runner);
    return true;
  }

  /** The run is over. */
  expire(): void {
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(() => this.#dismiss(), KEPT_MS);
  }

  #dismiss(): void {
    clearTimeout(this.#expiry);
    for (const spare of this.#spares.splice(0)) void spare.kill();
  }
}
