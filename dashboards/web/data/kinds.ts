// The metrics that a run has. Its record is enough to chart them; a spec, if this release has one, adds their meaning.
import { catalog, specFor } from "../../../agent/workloads/catalog.js";
import { omitsOf } from "../../../agent/workloads/metrics.js";
import { FOUND, type Labels, type MetricSpec } from "../../../agent/workloads/spec.js";
import { groupBy, isMapping } from "../../../base/collections.js";
import { formatPairs } from "../../../base/text.js";
import type { Metric, MetricName } from "../../../controller/analysis/metrics.js";
import type { Meaning } from "../../../controller/comparison/meaning.js";
import type { Subject } from "../../../controller/experiment/model.js";
import { metricSpecOf, spelt } from "../../../controller/experiment/subjects.js";
import type { RunRecord } from "../../../controller/results/format.js";
import { formatQuantity, UNITS, type Unit } from "../../../proto/units.js";

export interface Kind extends Pick<MetricSpec, "summary" | "reduction" | "unit" | "headline"> {
  /** Equal for the same metric in the same unit. */
  id: string;
  workload: string;
  type: string;
  name: string;
  /** The names of the predictions that stand beside it. */
  predictions: string[];
  /** What it leaves out, in words. Empty for nothing. */
  omits: string;
  /** Its declaration, and those of its workload's other metrics. */
  declared: Pick<Meaning, "metric" | "metrics">;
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
      const metric = spec && metricSpecOf(workload, name);
      const { summary = "", headline, table } = metric ?? {};
      const predictions = Object.entries(spec?.predictions ?? {}).filter(([, { predicts }]) => predicts === name);
      return {
        id: kindId({ workload: workload.name, name, unit }),
        workload: workload.name,
        type: workload.type,
        name,
        reduction,
        unit,
        summary,
        omits: omitsOf(metric ?? {}).join(" or "),
        declared: { metric, metrics: spec?.metrics ?? {} },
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

export const byWorkload = (kinds: readonly Kind[]): Map<string, Kind[]> =>
  groupBy(kinds, ({ workload, type }) => (workload === type ? workload : `${workload} (${type})`));

/** The figure of all its series. A number is a percentile. */
export function subjectOf({ workload, name, unit, everyNode }: Kind, statistic: string | number): Subject {
  const figure = typeof statistic === "number" ? { statistic: "percentile", percent: statistic } : { statistic };
  return spelt({ ...figure, workload, metric: name, labels: {}, unit, ...(everyNode && { onEveryNode: true }) });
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
    const kind = mainKinds(kinds).find((one) => one.workload === name && one.reduction === "distribution");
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

/** Names the node only where the labels do not tell the series from its fellows. */
export function seriesName({ node, labels }: Series, fellows: readonly Series[]): string {
  const pairs = formatPairs(labels);
  const isShared = fellows.some((one) => one.node !== node && formatPairs(one.labels) === pairs);
  return isShared ? `${pairs} on ${node}`.trim() : pairs;
}
