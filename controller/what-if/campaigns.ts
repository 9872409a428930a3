// Chooses the stored runs that a point is fitted to, and those that it is held against.
import { isDeepStrictEqual } from "node:util";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { formatPairs, plural, quote } from "../../base/text.js";
import { isValid } from "../analysis/verdicts.js";
import { type Experiment, type Point, pointKey } from "../experiment/model.js";
import type { CampaignSummary, RunSummary } from "../results/format.js";
import { answersTo, recordOf } from "../results/stored.js";

const withPoint = (point: Point): string => formatPairs(point) && ` with ${formatPairs(point)}`;

function validAmong({ campaign }: CampaignSummary, runs: readonly RunSummary[], where: string): RunSummary[] {
  const valid = runs.filter(({ verdict }) => isValid(verdict));
  if (valid.length > 0) return valid;
  const cause = runs[0]?.reasons[0];
  throw new InputError(`${campaign} has no valid run${where}${cause ? `: ${cause}` : ""}`);
}

/** A campaign of one point serves every point. `wanted` is a run's number or id. Throws InputError. */
export function runsToFit(summary: CampaignSummary, point: Point, wanted: string | undefined): RunSummary[] {
  const { campaign, runs } = summary;
  if (wanted !== undefined) {
    const chosen = runs.filter((run) => answersTo(run, wanted));
    return validAmong(summary, chosen, ` ${quote(wanted)}`);
  }
  const points = unique(runs.map((run) => pointKey(run.point)));
  if (points.length <= 1) return validAmong(summary, runs, "");
  const alike = runs.filter((run) => pointKey(run.point) === pointKey(point));
  if (alike.length > 0) return validAmong(summary, alike, withPoint(point));
  throw new InputError(`${campaign} has ${plural(points.length, "point")}; choose the run to fit with --run`);
}

/** Those that ran just this experiment, less the fitted ones. Throws InputError. */
export function runsAgainst(
  summary: CampaignSummary,
  point: Point,
  experiment: Experiment,
  fitted: readonly RunSummary[],
): RunSummary[] {
  const essence = ({ workloads, timeline, tuning }: Experiment): unknown =>
    JSON.parse(JSON.stringify([workloads, timeline.durationNs, timeline.warmupNs, tuning ?? null]));
  const alike = summary.runs.filter((run) =>
    isDeepStrictEqual(essence(recordOf(summary, run).experiment), essence(experiment)),
  );
  if (alike.length === 0)
    throw new InputError(`${summary.campaign} has no run of the file's workloads, times and tuning${withPoint(point)}`);
  const fresh = alike.filter(({ id }) => !fitted.some((run) => run.id === id));
  if (fresh.length > 0) return validAmong(summary, fresh, withPoint(point));
  throw new InputError("--against needs other runs than the fitted ones; run the file anew, or fit one with --run");
}
