// A short way to declare metrics.
import type { MetricSpec, Reduction } from "./spec.js";

type Declare = (
  column: string,
  reduction: Reduction,
  unit: MetricSpec["unit"],
  summary: string,
  more?: Partial<MetricSpec>,
) => MetricSpec;

/** Gives a function that declares a table's metrics. */
export function metricsOf(table: string): Declare {
  return (column, reduction, unit, summary, more) => ({
    summary,
    table,
    column,
    reduction,
    unit,
    ...more,
  });
}

export const LOWER = { better: "lower" } as const;
export const HIGHER = { better: "higher" } as const;
export const HEADLINE = { better: "lower", headline: true } as const;
