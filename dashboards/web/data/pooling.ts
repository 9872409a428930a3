// One series at one point, over its valid runs: their samples together, what they omit, and their predictions.
import { join } from "node:path";
import { unique } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { Tally } from "../../../base/tally.js";
import { type Distribution, figuresOf, type Metric } from "../../../controller/analysis/metrics.js";
import { describeOmission, meanOmission, omissionsIn } from "../../../controller/comparison/omissions.js";
import { HISTOGRAMS_FILE, type HistogramsFile } from "../../../controller/results/format.js";
import { readStored } from "../../../controller/results/stored.js";
import { type Kind, kindId, predictionOf, seriesId, subjectOf } from "./kinds.js";
import type { Entry, Track } from "./study.js";

type Statistic = "value" | keyof Distribution;

const known = new WeakMap<readonly Entry[], Distribution | undefined>();

export const figureOf = (metric: Metric, statistic: Statistic): number | undefined =>
  (metric as Partial<Record<Statistic, number>>)[statistic];

/** A distribution of one sample a run, such as a command's time, is shown as a value. */
export function hasSpread({ entries }: Track): boolean {
  return [...entries.values()].some((own) => own.some(({ metric }) => (figureOf(metric, "count") ?? 0) > 1));
}

/** `dir` is the campaign's. Throws InputError if a run lacks its histogram. */
export function pooledTally(dir: string, entries: readonly Entry[]): Tally {
  const pooled = Tally.empty(false);
  for (const { run, metric } of entries.filter(({ metric }) => figureOf(metric, "count"))) {
    const path = join(dir, run.folder, HISTOGRAMS_FILE);
    const { histograms } = readStored<HistogramsFile>(path, "histograms");
    const packed = histograms.find((one) => kindId(one) === kindId(metric) && seriesId(one) === seriesId(metric));
    if (!packed?.histogram) throw new InputError(`${path} has no histogram of ${metric.workload}.${metric.name}`);
    pooled.add(Tally.unpack(packed));
  }
  return pooled;
}

/** Undefined without samples. */
export function pooledDistribution(dir: string, entries: readonly Entry[]): Distribution | undefined {
  if (!known.has(entries)) {
    const figures =
      entries.length === 1
        ? entries[0]!.metric
        : figuresOf({ reduction: "distribution", tally: pooledTally(dir, entries), lengthNs: 0 });
    known.set(entries, figures && "p99" in figures ? figures : undefined);
  }
  return known.get(entries);
}

/** `omits 12% dropped`, or nothing. */
export function omissionIn(entries: readonly Entry[], kind: Kind): string {
  const subject = subjectOf(kind, "value");
  const each = entries.map(({ run, metric }) =>
    omissionsIn(run.metrics, subject, kind.declared)(metric, figureOf(metric, "count") ?? metric.samples),
  );
  return describeOmission(meanOmission(each));
}

export const sourceOf = (entries: readonly Entry[]) =>
  entries.some(({ metric }) => metric.source === "modelled") ? "modelled" : "measured";

/** Each run's, or undefined where it has none. */
export const predictionsIn = (entries: readonly Entry[], kind: Kind, name: string) =>
  entries.map(({ run, metric }) => predictionOf(run.metrics, kind, metric, name));

/** The value that all have, if they agree. */
export function agreed(values: readonly (number | undefined)[]): number | undefined {
  return unique(values).length === 1 ? values[0] : undefined;
}

/** What a reader must know of the deadlines and predictions that stand beside a chart's points, or cannot. */
export function remarksAcross(points: readonly (readonly Entry[])[], kind: Kind): string[] {
  const each = points.map((entries) => remarksOn(entries, kind));
  const isGeneral = (remark: string): boolean =>
    remark.includes(" where ") || each.every((own) => own.includes(remark));
  return unique(each.flat()).map((remark) => (isGeneral(remark) ? remark : `At some points, ${remark}`));
}

function remarksOn(entries: readonly Entry[], kind: Kind): string[] {
  const remarks = kind.predictions.flatMap((name) => {
    const all = predictionsIn(entries, kind, name);
    const values = all.map((one) => one?.value);
    const notes = unique(all.flatMap((one) => (one?.note ? `${name}: ${one.note.replace(/\.$/, "")}.` : [])));
    if (kind.reduction === "distribution" && unique(values).length > 1)
      return `${name} is not drawn where it differs between a point's runs.`;
    const isPartial = values.includes(undefined) && values.some((value) => value !== undefined);
    return [...notes, ...(isPartial ? [`${name} is not drawn where some of a point's runs have none.`] : [])];
  });
  if (unique(entries.map(({ deadlineNs }) => deadlineNs)).length > 1)
    remarks.push("The deadline is not drawn where it differs between a point's runs.");
  return remarks;
}
