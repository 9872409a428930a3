import { groupBy, sum } from "../../base/collections.js";
import { formatPairs } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import { formatInstant } from "../analysis/temporal/outcomes.js";
import type { RunSummary } from "../results/format.js";
import { table } from "./output.js";

const MAX_ROWS = 40;

/** A table for each temporal gate, with a row for each point and set of series. Empty without any. */
export function showGates(runs: readonly RunSummary[]): string {
  const results = runs.flatMap(({ point, gates = [] }) => gates.map((one) => ({ ...one, point: formatPairs(point) })));
  const sections = [...groupBy(results, ({ gate }) => gate)].map(([gate, own]) => {
    const groups = [...groupBy(own, ({ point, where }) => JSON.stringify([point, where])).values()];
    const passes = (same: typeof own): number => (same.every(({ outcome }) => outcome === "pass") ? 1 : 0);
    if (groups.length > MAX_ROWS) groups.sort((a, b) => passes(a) - passes(b));
    const rows = groups.slice(0, MAX_ROWS).map((same) => {
      const outcomes = [...groupBy(same, ({ outcome }) => outcome)];
      const [tightest] = same.filter(({ margin }) => margin !== null).sort((a, b) => a.margin! - b.margin!);
      const [firstNs] = same.flatMap(({ firstViolationNs }) => firstViolationNs ?? []).sort((a, b) => a - b);
      return [
        same[0]!.point,
        same[0]!.where,
        outcomes.map(([word, { length }]) => (same.length > 1 ? `${length} ${word}` : word)).join(", "),
        formatQuantity(sum(same.map(({ triggers }) => triggers)), "count"),
        firstNs === undefined ? "" : formatInstant(firstNs),
        tightest ? formatQuantity(tightest.margin!, tightest.marginUnit!) : "",
      ];
    });
    const head = ["point", "for", "outcome", "triggers", "first violation", "smallest margin"];
    const more = groups.length > MAX_ROWS ? [`and ${groups.length - MAX_ROWS} more; --json lists all`] : [];
    return [gate, table([head, ...rows], 3), ...more].join("\n");
  });
  return sections.join("\n\n");
}
