// The preemption penalties that a stored campaign has measured.
import { sum } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { formatPairs, quote } from "../../base/text.js";
import { isValid } from "../analysis/verdicts.js";
import { type Point, pointKey } from "../experiment/model.js";
import type { CampaignSummary } from "../results/format.js";
import { readSummary } from "../results/stored.js";

/** Each time is the largest over the tasks and the runs. */
export interface Penalty {
  campaign: string;
  samples: number;
  p50Ns: number;
  maxNs: number;
  /** What those runs saw. */
  jobs: number;
  misses: number;
}

export class MeasuredPenalties {
  /** Some task set has asked for one. */
  isUsed = false;
  readonly #summary: CampaignSummary;

  /** Throws InputError. */
  constructor(path: string) {
    this.#summary = readSummary(path);
  }

  /** A campaign that swept nothing serves every point. Throws InputError if it has none for this one. */
  of(workload: string, point: Point): Penalty {
    const { campaign, runs } = this.#summary;
    const metrics = runs
      .filter((run) => isValid(run.verdict) && [pointKey(point), pointKey({})].includes(pointKey(run.point)))
      .flatMap((run) => run.metrics.filter((metric) => metric.workload === workload));
    const named = (name: string): typeof metrics => metrics.filter((metric) => metric.name === name);
    const measured = named("preemption_penalty").flatMap((metric) => ("max" in metric ? [metric] : []));
    if (measured.length === 0) {
      const where = formatPairs(point) && ` with ${formatPairs(point)}`;
      throw new InputError(
        `${campaign} has no preemption_penalty of ${quote(workload)} in a valid run${where}; ` +
          "it needs a run in which a task with a working_set was preempted",
      );
    }
    this.isUsed = true;
    const total = (name: string): number =>
      sum(named(name).map((metric) => ("value" in metric ? (metric.value ?? 0) : 0)));
    return {
      campaign,
      samples: sum(measured.map(({ count }) => count)),
      p50Ns: Math.max(...measured.map(({ p50 }) => p50)),
      maxNs: Math.ceil(Math.max(...measured.map(({ max }) => max))),
      jobs: total("jobs"),
      misses: total("misses"),
    };
  }
}
