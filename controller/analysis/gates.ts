import { sum } from "../../base/collections.js";
import { formatPairs } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import type { Expectation } from "../experiment/model.js";
import { hasLabels, type Measurement, type Metric, type MetricName } from "./metrics.js";

const HOLDS: Record<Expectation["comparison"], (value: number, threshold: number) => boolean> = {
  "<": (value, threshold) => value < threshold,
  "<=": (value, threshold) => value <= threshold,
  ">": (value, threshold) => value > threshold,
  ">=": (value, threshold) => value >= threshold,
  "==": (value, threshold) => value === threshold,
  "!=": (value, threshold) => value !== threshold,
};

/** Why an expectation fails; empty if it holds. It must hold for every entry that it names, and never without data. */
export function judge(
  expectation: Expectation,
  metrics: readonly Metric[],
  measured: readonly Measurement[],
): string[] {
  const { text, statistic, comparison, threshold, unit } = expectation;
  const isNamed = ({ workload, name, labels }: MetricName): boolean =>
    workload === expectation.workload && name === expectation.metric && hasLabels({ labels }, expectation.labels);
  const where = ({ labels, node }: MetricName): string => ` for ${formatPairs({ ...labels, node })}`;

  let readings: { where: string; value: number | undefined }[];
  if (expectation.percent !== undefined) {
    readings = measured.filter(isNamed).map((entry) => ({
      where: where(entry),
      value: entry.tally.count > 0 ? entry.tally.percentile(expectation.percent!) : undefined,
    }));
  } else {
    const field = statistic === "sum" ? "value" : statistic;
    const entries = metrics.filter(isNamed);
    // A series can lack its entry, as the mean of no samples does.
    const lacking = measured.filter((one) => isNamed(one) && !entries.some((entry) => where(entry) === where(one)));
    readings = [...entries, ...lacking].map((entry) => ({
      where: where(entry),
      value: (entry as unknown as Record<string, number | undefined>)[field],
    }));
  }
  if (readings.length === 0) return [`expected ${text}, but there is no data`];
  if (statistic === "sum") readings = [{ where: "", value: sum(readings.map(({ value }) => value ?? Number.NaN)) }];

  return readings.flatMap(({ where, value }) => {
    if (value === undefined || Number.isNaN(value)) return [`expected ${text}, but there is no data${where}`];
    if (HOLDS[comparison](value, threshold)) return [];
    return [`expected ${text}, but it is ${formatQuantity(value, unit)}${where}`];
  });
}
