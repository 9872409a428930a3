// The metrics that a run has. Its record is enough to chart them; a spec, if this release has one, adds their meaning.
import { catalog, specFor } from "../../../agent/workloads/catalog.js";
import { FOUND, type Labels, type MetricSpec } from "../../../agent/workloads/spec.js";
import { groupBy, isMapping, sum } from "../../../base/collections.js";
import { formatPairs } from "../../../base/text.js";
import { hasLabels, type Metric, type MetricName } from "../../../controller/analysis/metrics.js";
import { metricSpecOf } from "../../../controller/experiment/subjects.js";
import type { RunRecord } from "../../../controller/results/format.js";
import { formatQuantity, UNITS, type Unit } from "../../../proto/units.js";

export interface Kind extends Pick<MetricSpec, "summary" | "reduction" | "unit" | "omits" | "headline"> {
  /** Equal for the same metric in the same unit. */
  id: string;
  workload: string;
  type: string;
  name: string;
  /** The names of the predictions that stand beside it. */
  predictions: string[];
  surrounds: boolean;
  /** Each node of the workload should report it. */
  everyNode: boolean;
  /** Its place in the spec. */
  order: number;
}

/** A later release's unit shows as a plain number. */
export const knownUnit = (unit: Unit): Unit => (UNITS.includes(unit) ? unit : "count");

export const show = (value: number, unit: Unit): string => formatQuantity(value, knownUnit(unit));

export const kindId = ({ workload, name, unit }: Pick<MetricName, "workload" | "name" | "unit">): string =>
  `${workload}.${name} ${unit}`;

export const seriesId = ({ node, labels }: Pick<MetricName, "node" | "labels">): string =>
  JSON.stringify([node, labels]);

export function kindsOf({ experiment, roles }: RunRecord): Kind[] {
  return experiment.workloads.flatMap((workload) => {
    const spec = catalog.has(workload.type) ? specFor(workload) : undefined;
    const names = Object.keys(spec?.metrics ?? {});
    const stored = roles.filter((role) => role.workload === workload.name).flatMap(({ series }) => series);
    const metrics = new Map(stored.flatMap(({ metrics }) => metrics).map((metric) => [metric.name, metric]));
    const kinds = [...metrics.values()].map(({ name, reduction, unit }): Kind => {
      const { summary = "", omits, headline, table } = (spec && metricSpecOf(workload, name)) ?? {};
      const predictions = Object.entries(spec?.predictions ?? {}).filter(([, { predicts }]) => predicts === name);
      return {
        id: kindId({ workload: workload.name, name, unit }),
        workload: workload.name,
        type: workload.type,
        name,
        reduction,
        unit,
        summary,
        omits,
        headline,
        predictions: predictions.map(([prediction]) => prediction),
        surrounds: spec?.surrounds ?? false,
        everyNode: table === FOUND,
        order: names.includes(name) ? names.indexOf(name) : names.length,
      };
    });
    return kinds.sort((a, b) => a.order - b.order);
  });
}

/** Those that `compare` takes, and those that have a prediction. Background load has none, unless it is all there is. */
export function mainKinds(kinds: readonly Kind[]): Kind[] {
  const own = kinds.every(({ surrounds }) => surrounds) ? kinds : kinds.filter(({ surrounds }) => !surrounds);
  return [...groupBy(own, ({ workload }) => workload).values()].flatMap((same) =>
    same.some(({ headline }) => headline) ? same.filter((kind) => kind.headline || kind.predictions.length > 0) : same,
  );
}

/**
 * By the ids of kind and series. A workload's deadline belongs to its first main distribution, if that is a time. It is
 * the `deadlineNs` of its parameters or of one of their sections, or else that of the thread that writes the series.
 */
export function deadlinesOf(record: RunRecord, kinds: readonly Kind[]): Map<string, number> {
  const deadlines = new Map<string, number>();
  for (const { name, parameters, roles } of record.experiment.workloads) {
    const kind = kinds.find((one) => one.workload === name && one.headline && one.reduction === "distribution");
    if (kind?.unit !== "ns") continue;
    const sections = [parameters, ...Object.values(parameters ?? {})].filter(isMapping);
    const stated = sections.map(({ deadlineNs }) => deadlineNs).find((value) => typeof value === "number");
    for (const { workload, role, node, series } of record.roles) {
      const threads = (workload === name && roles.find((one) => one.name === role)?.threads) || [];
      for (const { thread, labels, metrics } of workload === name ? series : []) {
        const deadlineNs = stated ?? threads.find((one) => one.name === thread)?.timing?.deadlineNs;
        if (deadlineNs && metrics.some((metric) => metric.name === kind.name))
          deadlines.set(`${kind.id} ${seriesId({ node, labels })}`, deadlineNs);
      }
    }
  }
  return deadlines;
}

type Series = { node: string; labels: Labels };

export function predictionOf(metrics: readonly Metric[], kind: Kind, series: Series, name: string) {
  const found = metrics.find(
    (one) =>
      one.name === name &&
      one.source === "predicted" &&
      one.workload === kind.workload &&
      seriesId(one) === seriesId(series),
  );
  return found && "value" in found ? found : undefined;
}

/** How many events of the series have no sample in its distribution. */
export function omittedFrom(metrics: readonly Metric[], { workload, omits }: Kind, { node, labels }: Series): number {
  const fitting = metrics.filter((one) => one.name === omits && one.workload === workload && hasLabels(one, labels));
  const local = fitting.filter((one) => one.node === node);
  return sum((local.length > 0 ? local : fitting).map((one) => ("value" in one ? one.value : 0)));
}

export function omissionOf(omitted: number, count: number, { omits }: Kind): string {
  return omitted > 0 ? `omits ${formatQuantity(omitted / (omitted + count), "ratio")} ${omits}` : "";
}

/** Names the node only where the labels do not tell the series from its fellows. */
export function seriesName({ node, labels }: Series, fellows: readonly Series[]): string {
  const pairs = formatPairs(labels);
  const isShared = fellows.some((one) => one.node !== node && formatPairs(one.labels) === pairs);
  return isShared ? `${pairs} on ${node}`.trim() : pairs;
}
