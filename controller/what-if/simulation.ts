// Runs an island's model on the virtual clock, over as many seeded runs as give every task a fair sample.
import { Fate } from "../../agent/schedulers/cpu/dispatch/policy.js";
import type { Dispatch, Setting } from "../../agent/schedulers/cpu/dispatch/policy-spec.js";
import { simulate } from "../../agent/schedulers/cpu/dispatch/virtual-clock.js";
import { policyOf } from "../../agent/schedulers/cpu/policies/all.js";
import { fixedPriority } from "../../agent/schedulers/cpu/policies/fixed-priority.js";
import { deriveSeed, uniformAt } from "../../base/random.js";

const [ENOUGH_JOBS, MAX_ROUNDS, MAX_STEPS] = [10_000, 2000, 3_000_000];

export interface Outcome {
  jobs: number;
  misses: number;
  /** Of the jobs that completed. */
  responsesNs: number[];
}

export interface Model {
  setting: Setting;
  drainNs: number;
  /** Without one, the tasks' priorities decide. */
  dispatch: Dispatch | undefined;
  /** Each response gains one of them. */
  overheadsNs: readonly number[];
  seed: number;
}

/** `reachedNs` is there if the steps did not last for one whole run. Throws BacklogError. */
export function runModel({ setting, drainNs, dispatch, overheadsNs, seed }: Model): {
  outcomes: Outcome[];
  reachedNs: number | undefined;
} {
  const outcomes = setting.tasks.map((): Outcome => ({ jobs: 0, misses: 0, responsesNs: [] }));
  const policy = dispatch ? policyOf(dispatch) : fixedPriority;
  const plan = dispatch ? dispatch.plan : fixedPriority.plan({}, setting);
  const overheadSeed = deriveSeed(seed, "overhead");
  let [steps, draws] = [0, 0];
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const seeds = Array.from({ length: outcomes.length + 1 }, (_, index) => deriveSeed(seed, "what-if", round, index));
    const reachedNs = simulate(
      { ...setting, seeds, createPolicy: (board) => policy.create(plan as never, board) },
      { drainNs, maxSteps: MAX_STEPS },
      {
        ran: () => void steps++,
        ended({ task, fate, releaseNs, endNs, deadlineNs }): void {
          const own = outcomes[task]!;
          const lateNs = endNs + (overheadsNs[Math.floor(uniformAt(overheadSeed, draws++) * overheadsNs.length)] ?? 0);
          own.jobs++;
          if (!(lateNs <= deadlineNs)) own.misses++;
          if (fate === Fate.COMPLETED) own.responsesNs.push(lateNs - releaseNs);
        },
      },
    );
    if (reachedNs !== undefined && round === 0) return { outcomes, reachedNs };
    if (steps > MAX_STEPS / 2 || outcomes.every(({ jobs }) => jobs >= ENOUGH_JOBS)) break;
  }
  return { outcomes, reachedNs: undefined };
}
