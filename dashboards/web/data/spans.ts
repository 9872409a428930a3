// The small bars that show a table's findings at a glance.
import { groupBy } from "../../../base/collections.js";
import type { Finding } from "../../../controller/analysis/findings.js";
import { estimateOf } from "../../../controller/comparison/words.js";
import type { Span } from "../model.js";
import { rounded } from "./blocks.js";

/** Ratios share one logarithmic scale, and differences one for each figure. */
export function spans(findings: readonly Finding[]): (one: Finding) => Span {
  const scaleOf = ({ scale, figure }: Finding): string => (scale === "ratio" ? "" : figure);
  const placesOf = (one: Finding): number[] =>
    [estimateOf(one), ...(one.interval ?? [])].map(one.scale === "ratio" ? Math.log : Number);
  const groups = groupBy(findings, scaleOf);
  return (one) => {
    const reach = Math.max(...groups.get(scaleOf(one))!.flatMap(placesOf).map(Math.abs)) || 1;
    const [estimate, low, high] = placesOf(one).map((place) => rounded(place / reach));
    return { estimate: estimate!, interval: one.interval && [low!, high!] };
  };
}
