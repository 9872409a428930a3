import { formatPairs } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import type { Expectation } from "../experiment/model.js";
import type { Measurement, Metric } from "./metrics.js";
import { readingsOf } from "./readings.js";

export const HOLDS: Record<Expectation["comparison"], (value: number, threshold: number) => boolean> = {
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
  const { text, comparison, threshold, unit, baseline } = expectation;
  const readings = readingsOf(expectation, metrics, measured);
  if (readings.length === 0) return [`expected ${text}, but there is no data`];

  const figures = new Map(Object.entries(baseline?.figures ?? {}));
  const failures = readings.flatMap(({ key, labels, node, value }) => {
    const where = node ? ` for ${formatPairs({ ...labels, node })}` : "";
    if (value === undefined) return [`there is no data${where}`];
    const before = figures.get(key);
    if (baseline && before === undefined) return [`the baseline has no data${where}`];
    // A margin below the baseline must lower the limit for a figure under zero too.
    const limit = baseline ? before! + Math.abs(before!) * (baseline.factor - 1) + threshold : threshold;
    if (HOLDS[comparison](value, baseline && baseline.factor !== 1 ? Number(limit.toPrecision(15)) : limit)) return [];
    const against = baseline ? ` against a baseline of ${formatQuantity(before!, unit)}` : "";
    return [`it is ${formatQuantity(value, unit)}${against}${where}`];
  });
  const gone = [...figures.keys()].filter((key) => !readings.some((reading) => reading.key === key));
  return [...failures, ...gone.map((key) => `there is no data for the baseline's series ${key}`)].map(
    (failure) => `expected ${text}, but ${failure}`,
  );
}
