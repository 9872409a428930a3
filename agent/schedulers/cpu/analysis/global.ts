// Sufficient tests for jobs that may use any of several CPUs.
import { sum } from "../../../../base/collections.js";
import { plural } from "../../../../base/text.js";
import { ROUNDING, utilisationOf } from "./fixed-priority.js";
import { type Demand, densityOf, figure, type Test, testOf } from "./theory.js";

const MAX_ROUNDS = 16;

/** What no scheduler can get past. */
export function capacityTest(demands: readonly Demand[], cores: number): Test {
  const utilisation = utilisationOf(demands);
  const figures = [figure("utilisation", utilisation, "ratio")];
  const fault = demands.some((demand) => densityOf(demand) > 1)
    ? "a job can take longer than its deadline or period"
    : utilisation > cores + ROUNDING && `the tasks need more than ${plural(cores, "CPU")}`;
  return testOf("capacity", fault ? "unschedulable" : "inconclusive", fault || "passing proves nothing", figures);
}

/** For global EDF (Goossens, Funk and Baruah, 2003). */
export function densityTest(demands: readonly Demand[], cores: number): Test {
  const densities = demands.map(densityOf);
  const limit = cores - (cores - 1) * Math.max(...densities);
  const figures = [figure("density", sum(densities), "ratio"), figure("limit", limit, "ratio")];
  return testOf("density", sum(densities) <= limit + ROUNDING ? "schedulable" : "inconclusive", undefined, figures);
}

/**
 * The iterative slack test of Bertogna, Cirinei and Lipari (2009), for EDF or for any policy that leaves no CPU idle
 * while a job waits. Deadlines must be within periods. Gives each task's response bound, or nothing if it fails.
 */
export function slackResponses(demands: readonly Demand[], cores: number, isEdf: boolean): number[] | undefined {
  if (demands.some((demand) => densityOf(demand) > 1)) return undefined;
  if (demands.length <= cores) return demands.map(({ costNs }) => costNs);
  const slacks = demands.map(() => 0);
  const workWithin = (windowNs: number, rival: number): number => {
    const { costNs, periodNs, deadlineNs } = demands[rival]!;
    const spanNs = isEdf ? windowNs : windowNs + deadlineNs - costNs - slacks[rival]!;
    const carriedNs = (spanNs % periodNs) - (isEdf ? slacks[rival]! : 0);
    return Math.floor(spanNs / periodNs) * costNs + Math.min(costNs, Math.max(0, carriedNs));
  };
  let passes = false;
  for (let round = 0, hasGrown = true; hasGrown && round < MAX_ROUNDS; round++) {
    [passes, hasGrown] = [true, false];
    for (const [task, { costNs, deadlineNs }] of demands.entries()) {
      const roomNs = deadlineNs - costNs;
      const works = demands.map((_, rival) =>
        rival === task ? 0 : Math.min(workWithin(deadlineNs, rival), roomNs + 1),
      );
      const slackNs = roomNs - Math.floor(sum(works) / cores);
      passes &&= slackNs >= 0;
      hasGrown ||= slackNs > slacks[task]!;
      slacks[task] = Math.max(slacks[task]!, slackNs);
    }
  }
  return passes ? demands.map(({ deadlineNs }, task) => deadlineNs - slacks[task]!) : undefined;
}
