// The lines that a metric is drawn against: its deadline, and what theory predicts of it.
import { isDeepStrictEqual } from "node:util";
import { catalog } from "../../agent/workloads/catalog.js";
import type { MetricName } from "../analysis/metrics.js";
import type { Workload } from "../experiment/model.js";
import { predict } from "../experiment/predict.js";
import type { RunRecord } from "./format.js";

export interface Limit {
  source: "given" | "predicted";
  /** `deadline`, or the prediction's name. */
  figure: string;
  value: number;
}

type Predicted = Pick<MetricName, "workload" | "node" | "name" | "labels"> & { value?: number | undefined };

/** A record has its predictions only once the run is judged. Until then they are worked out here. */
function predictionsOf({ metrics, experiment, nodes, ended }: RunRecord): Predicted[] {
  if (ended || metrics.length > 0) return metrics.filter(({ source }) => source === "predicted");
  return predict(
    experiment,
    nodes.map(({ name, group, facts }) => ({ ...facts, node: name, group })),
  );
}

export function deadlineOf(
  { type, parameters, roles }: Workload,
  { name, labels, unit }: MetricName,
): number | undefined {
  const spec = catalog.get(type);
  if (spec?.deadline) return spec.deadline(parameters, name, labels);
  if (name !== "response" || unit !== "ns") return undefined;
  const owners = roles
    .flatMap(({ threads }) => threads)
    .filter(({ series }) => series.some((one) => isDeepStrictEqual(one.labels, labels)));
  // A thread that reports on several tasks has no one deadline.
  const [owner] = owners;
  const isAlone = owners.length === 1 && owner!.series.every((one) => isDeepStrictEqual(one.labels, labels));
  return isAlone ? owner!.timing?.deadlineNs : undefined;
}

/** Gives a function that tells the limits of each of a run's metrics. */
export function limitsOf(run: RunRecord): (metric: MetricName) => Limit[] {
  const predictions = predictionsOf(run);
  const find = (metric: MetricName): Limit[] => {
    const workload = run.experiment.workloads.find(({ name }) => name === metric.workload);
    if (!workload) return [];
    const declared = catalog.get(workload.type)?.predictions ?? {};
    const limits = predictions
      .filter(({ name }) => declared[name]?.predicts === metric.name)
      .filter((one) => one.workload === metric.workload && one.node === metric.node)
      .filter(({ labels }) => isDeepStrictEqual(labels, metric.labels))
      .map(({ name, value }) => ({ source: "predicted", figure: name, value }));
    return [{ source: "given", figure: "deadline", value: deadlineOf(workload, metric) }, ...limits].filter(
      (limit): limit is Limit => Number.isFinite(limit.value),
    );
  };
  const known = new Map<string, Limit[]>();
  return (metric) => {
    const key = JSON.stringify([metric.workload, metric.node, metric.name, metric.labels]);
    if (!known.has(key)) known.set(key, find(metric));
    return known.get(key)!;
  };
}
