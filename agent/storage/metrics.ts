import type { MetricSpec } from "../workloads/spec.js";

export const [LOWER, HIGHER] = [{ better: "lower" }, { better: "higher" }] as const;

/** A short way to declare metrics, which the compiler holds against the tables. */
export function metricsOver<Tables>() {
  return <Table extends keyof Tables & string>(
    table: Table,
    column: keyof Tables[Table] & string,
    reduction: MetricSpec["reduction"],
    unit: MetricSpec["unit"],
    summary: string,
    more: Pick<MetricSpec, "better" | "headline"> = {},
  ): MetricSpec => ({ summary, table, column, reduction, unit, ...more });
}
