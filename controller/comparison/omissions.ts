// The work that a figure leaves out, such as the dropped jobs that have no response time.
import { kindOf, omitsOf } from "../../agent/workloads/metrics.js";
import { FOUND, type Labels, type MetricSpec } from "../../agent/workloads/spec.js";
import { sum, unique } from "../../base/collections.js";
import { formatQuantity } from "../../proto/units.js";
import type { Omitted } from "../analysis/findings.js";
import type { Metric } from "../analysis/metrics.js";
import type { Subject } from "../experiment/model.js";
import type { Meaning } from "./meaning.js";

export interface Omission {
  /** The metric that counts it. */
  what: string;
  /** In a run. */
  count: number;
  share: number;
  /** All the work is known, so the share means something. It is not where a program prints one value for all of it. */
  hasWhole: boolean;
}

type Place = { node: string; labels: Labels };

const valueIn = (entry: Metric): number => ("value" in entry ? entry.value : "mean" in entry ? entry.mean : 0);

/** The sum of a mean's samples, as of a line that holds 0 or 1 for each request. */
const sumIn = (entry: Metric): number => valueIn(entry) * ("count" in entry ? entry.count : (entry.samples ?? 1));

/** The sum of the entries that contradict none of the labels: of those on the same node, if there are any. */
function totalAt(entries: readonly Metric[], { node, labels }: Place, amountOf = valueIn): number {
  const pairs = Object.entries(labels);
  const fitting = entries.filter((one) => pairs.every(([key, value]) => (one.labels[key] ?? value) === value));
  const local = fitting.filter((one) => one.node === node);
  return sum((local.length > 0 ? local : fitting).map(amountOf));
}

/** Gives what tells the omission of each series of a figure in one run, or undefined where it has none. */
export function omissionsIn(
  metrics: readonly Metric[],
  subject: Pick<Subject, "workload" | "labels" | "statistic">,
  { metric, metrics: specs }: Pick<Meaning, "metric" | "metrics">,
): (series: Place, samples: number | undefined) => Omission | undefined {
  const entriesOf = (name: string | undefined): Metric[] =>
    metrics.filter((one) => one.name === name && one.workload === subject.workload);
  const isSum = subject.statistic === "sum";
  const samplesAll = metric?.samplesAll && !isSum;
  const counters = omitsOf(metric ?? {})
    .map((name) => ({ name, spec: specs[name], entries: entriesOf(name) }))
    .filter(({ entries }) => samplesAll || entries.some((one) => valueIn(one) > 0))
    .map((counter) => ({ ...counter, wholes: entriesOf(counter.spec?.outOf) }));
  const isMean = (spec: MetricSpec | undefined): boolean =>
    spec?.reduction === "mean" || spec?.reduction === "distribution";

  return (series, samples) => {
    const place = isSum ? { node: "", labels: subject.labels } : series;
    const found = counters.map(({ name: what, spec, entries, wholes }): Omission => {
      if (spec && kindOf(spec) === "share") {
        const share = totalAt(entries, place);
        return { what, count: share, share, hasWhole: true };
      }
      const counted = totalAt(entries, place, isMean(spec) ? sumIn : valueIn);
      const declared = totalAt(wholes, place);
      const count = Math.max(counted, samplesAll ? declared - (samples ?? declared) : 0);
      const isOfSamples = isMean(metric) && (metric!.table !== FOUND || (samples ?? 0) > 1);
      const share = Math.min(1, count / (declared || count + (samples ?? 0)));
      return { what, count, share, hasWhole: declared > 0 || isOfSamples };
    });
    return joined(found.filter(({ count }) => count > 0));
  };
}

/** Their sum, shared among so many runs. */
function joined(all: readonly Omission[], runs = 1): Omission | undefined {
  if (all.length === 0) return undefined;
  return {
    what: unique(all.flatMap((one) => one.what.split(" or "))).join(" or "),
    count: sum(all.map(({ count }) => count)) / runs,
    share: Math.min(1, sum(all.map(({ share }) => share)) / runs),
    hasWhole: all.some(({ hasWhole }) => hasWhole),
  };
}

/** The mean over runs, of which those without an omission count as zero. */
export const meanOmission = (runs: readonly (Omission | undefined)[]): Omission | undefined =>
  joined(
    runs.flatMap((one) => one ?? []),
    runs.length,
  );

/** Two sides' omissions in one unit. Empty if neither has any. */
export function sideBySide(before: Omission | undefined, after: Omission | undefined): Omitted[] {
  const both = joined([before ?? [], after ?? []].flat());
  if (!both) return [];
  const [unit, field] = both.hasWhole ? (["ratio", "share"] as const) : (["count", "count"] as const);
  return [{ what: both.what, unit, before: before?.[field] ?? 0, after: after?.[field] ?? 0 }];
}

/** `omits 12% dropped`, or nothing. */
export function describeOmission(omission: Omission | undefined): string {
  return sideBySide(undefined, omission)
    .map(({ what, unit, after }) => `omits ${formatQuantity(after, unit)} ${what}`)
    .join();
}
