import { type RunnerKind, RunnerProcess } from "./runner-process.js";

/**
 * Long enough for the next run of a campaign or of a script. It is over before V8 would tidy an idle heap, which could
 * disturb a run on another node of this machine.
 */
const KEPT_MS = 2000;

/** Bounds whatever a process gathers over its runs. */
const MAX_ROLES = 100;

/**
 * Starting a process is most of a short run's cost, so a runner whose program leaves nothing in it may serve the next
 * run too. Its threads are always new, each with its own heap and compiled code.
 */
export class SpareRunners {
  #spares: RunnerProcess[] = [];
  #expiry: NodeJS.Timeout | undefined;

  constructor(private readonly flags: () => string[]) {}

  /** A runner for each kind. The spares that are left over go. */
  take(kinds: readonly RunnerKind[]): RunnerProcess[] {
    const runners = kinds.map((kind) => {
      const at = this.#spares.findIndex((spare) => spare.fits(kind));
      return at < 0 ? new RunnerProcess(kind, this.flags()) : this.#spares.splice(at, 1)[0]!;
    });
    this.#dismiss();
    return runners;
  }

  /** For one that has been collected. `isExpected` says that its campaign has another run. Tells whether it was taken. */
  keep(runner: RunnerProcess, isExpected: boolean): boolean {
    if (runner.roles >= MAX_ROLES) return false;
    runner.renew(isExpected);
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
