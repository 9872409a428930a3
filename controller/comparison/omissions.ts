// The work that a figure leaves out, such as the dropped jobs that have no response time.
import { kindOf, omitsOf } from "../../agent/workloads/metrics.js";
import { FOUND, type Labels } from "../../agent/workloads/spec.js";
import { sum, unique } from "../../base/collections.js";
import { formatQuantity } from "../../proto/units.js";
import type { Metric } from "../analysis/metrics.js";
import { mean } from "../analysis/statistics.js";
import type { Subject } from "../experiment/model.js";
import type { Meaning } from "./meaning.js";

export interface Omission {
  /** The metric that counts it. */
  what: string;
  /** A share of all the work where that is known, and else a count. */
  unit: "ratio" | "count";
  value: number;
}

type Place = { node: string; labels: Labels };

/** The sum of the entries that contradict none of the labels: of those on the same node, if there are any. */
function totalAt(entries: readonly Metric[], { node, labels }: Place): number {
  const pairs = Object.entries(labels);
  const fitting = entries.filter((one) => pairs.every(([key, value]) => (one.labels[key] ?? value) === value));
  const local = fitting.filter((one) => one.node === node);
  return sum((local.length > 0 ? local : fitting).map((one) => ("value" in one ? one.value : 0)));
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
    .filter(({ entries }) => samplesAll || entries.some((one) => "value" in one && one.value > 0))
    .map((counter) => ({ ...counter, wholes: entriesOf(counter.spec?.outOf) }));
  const isSampleEach = metric?.reduction === "distribution" || (metric?.reduction === "mean" && metric.table !== FOUND);

  return (series, samples) => {
    const place = isSum ? { node: "", labels: subject.labels } : series;
    const found = counters.map(({ name: what, spec, entries, wholes }): Omission => {
      const counted = totalAt(entries, place);
      if (spec && kindOf(spec) === "share") return { what, unit: "ratio", value: counted };
      const whole = totalAt(wholes, place) || (isSampleEach && samples !== undefined ? counted + samples : 0);
      if (whole === 0) return { what, unit: "count", value: counted };
      const omitted = Math.max(counted, samplesAll ? whole - (samples ?? whole) : 0);
      return { what, unit: "ratio", value: Math.min(1, omitted / whole) };
    });
    return joined(
      found.filter(({ value }) => value > 0),
      sum,
    );
  };
}

function joined(all: readonly Omission[], join: (values: number[]) => number): Omission | undefined {
  if (all.length === 0) return undefined;
  const what = unique(all.flatMap((one) => one.what.split(" or "))).join(" or ");
  return { what, unit: all[0]!.unit, value: join(all.map(({ value }) => value)) };
}

/** The mean over runs, of which those without an omission count as zero. */
export function meanOmission(runs: readonly (Omission | undefined)[]): Omission | undefined {
  const some = runs.flatMap((one) => one ?? []);
  return joined(some, () => mean(runs.map((one) => one?.value ?? 0)));
}

/** `omits 12% dropped`, or nothing. */
export function describeOmission(omission: Omission | undefined): string {
  return omission ? `omits ${formatQuantity(omission.value, omission.unit)} ${omission.what}` : "";
}
