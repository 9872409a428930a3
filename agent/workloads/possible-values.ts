// What a metric's samples cannot be. A run that has such a value fails.
import type { Tally } from "../../base/tally.js";
import type { MetricSpec } from "./spec.js";

export type Reduced = Pick<MetricSpec, "unit" | "reduction" | "signed">;

/** Why it cannot be a sample, in words that follow "which". */
export function valueFlaw(value: number, { unit, reduction, signed }: Reduced): string | undefined {
  if (!Number.isFinite(value)) return "is not a finite number";
  if (value >= 0) return undefined;
  if (reduction === "distribution") return "is below zero, where a distribution starts";
  return unit === "count" || signed ? undefined : "is below zero, and the metric is not signed";
}

/** Why finite samples give no finite figures, in words that follow "which". */
export function sumFlaw({ sum, squares }: Tally, { reduction }: Reduced): string | undefined {
  if (reduction !== "peak" && !Number.isFinite(sum)) return "makes the sum overflow";
  return reduction === "distribution" && !Number.isFinite(squares) ? "makes the sum of squares overflow" : undefined;
}

/** The first of these that a tally shows, with the value to blame. */
export function tallyFlaw(tally: Tally, kind: Reduced): { value: number; flaw: string } | undefined {
  const { count, min, max } = tally;
  if (count === 0) return undefined;
  for (const value of [min, max]) {
    const flaw = valueFlaw(value, kind);
    if (flaw) return { value, flaw };
  }
  const flaw = sumFlaw(tally, kind);
  return flaw ? { value: -min > max ? min : max, flaw } : undefined;
}
