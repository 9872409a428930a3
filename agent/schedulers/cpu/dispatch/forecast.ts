// What a task set does on the virtual clock, in figures that stand beside the measured ones.
import { deriveSeed } from "../../../../base/random.js";
import { formatQuantity } from "../../../../proto/units.js";
import type { Prediction } from "../../../workloads/spec.js";
import { BacklogError } from "./engine.js";
import { type Board, Fate, type Policy } from "./policy.js";
import type { Setting } from "./policy-spec.js";
import { simulate } from "./virtual-clock.js";

/** Some tens of milliseconds of work, as every point of a plan may ask. */
const MAX_STEPS = 100_000;

export function forecast(setting: Setting, drainNs: number, createPolicy: (board: Board) => Policy): Prediction[] {
  const { tasks, cores } = setting;
  const seen = tasks.map(() => ({ jobs: 0, misses: 0, worstNs: -1 }));
  const predictions = (note: string): Prediction[] =>
    tasks.flatMap(({ name }, index) => {
      const { jobs, misses, worstNs } = seen[index]!;
      const labels = { task: name };
      return [
        { name: "ideal_response", labels, ...(worstNs >= 0 && { value: worstNs }), note },
        { name: "ideal_miss_ratio", labels, ...(jobs > 0 && { value: misses / jobs }), note },
      ];
    });
  if (cores === 0) return predictions('the number of cores is not known; give the scheduler "cpus"');
  const seeds = Array.from({ length: tasks.length + 1 }, (_, index) => deriveSeed(0, "forecast", index));
  try {
    const reachedNs = simulate(
      { ...setting, seeds, createPolicy },
      { drainNs, maxSteps: MAX_STEPS },
      {
        ended({ task, fate, releaseNs, endNs, deadlineNs }): void {
          const own = seen[task]!;
          own.jobs++;
          if (!(endNs <= deadlineNs)) own.misses++;
          if (fate === Fate.COMPLETED) own.worstNs = Math.max(own.worstNs, endNs - releaseNs);
        },
      },
    );
    const part = reachedNs === undefined ? "" : `, up to ${formatQuantity(Math.max(0, reachedNs), "ns")}`;
    const isRandom = tasks.some(({ gaps, minCostNs, maxCostNs }) => gaps || minCostNs < maxCostNs);
    return predictions(`on the virtual clock${part}${isRandom ? ", with other draws than a run's" : ""}`);
  } catch (error) {
    if (!(error instanceof BacklogError)) throw error;
    seen.fill({ jobs: 0, misses: 0, worstNs: -1 });
    return predictions("the backlog grows without end");
  }
}
