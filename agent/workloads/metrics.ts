// A short way to declare metrics, and the defaults for what a declaration leaves out.
import type { MetricKind, MetricSpec, Reduction } from "./spec.js";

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
/** All the work has a sample, even what is dropped later. */
export const WHOLE: Pick<MetricSpec, "omits"> = { omits: [] };

const KIND_OF_UNIT: Partial<Record<MetricSpec["unit"], MetricKind>> = {
  ns: "time",
  ratio: "share",
  "bit/s": "rate",
  "frames/s": "rate",
};

/** A plain number is a count only as a total: a mean of them may be a score, to which one more is no small change. */
export function kindOf(metric: Pick<MetricSpec, "unit" | "kind"> & { reduction?: Reduction }): MetricKind {
  const { kind, unit, reduction } = metric;
  const usual = reduction === "rate" ? "rate" : reduction === "total" && unit === "count" ? "count" : "amount";
  return kind ?? KIND_OF_UNIT[unit] ?? usual;
}

export const omitsOf = ({ omits = [] }: Pick<MetricSpec, "omits">): string[] => [omits].flat();
