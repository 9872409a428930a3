// Which series a gate is judged on, when its signals cover several.
import { groupBy, unique } from "../../../base/collections.js";
import type { Atom } from "../../experiment/temporal.js";
import type { RoleRecord, SeriesRecord } from "../../results/format.js";
import { hasLabels } from "../metrics.js";

export const MAX_PAIRINGS = 10_000;

export interface Binding {
  role: RoleRecord;
  series: SeriesRecord;
  atoms: Atom[];
}

export interface Pairing {
  bindings: Binding[];
  /** The labels and nodes that tell it from the gate's other pairings, in words. */
  where: string;
}

const tagsOf = ({ role, series }: Binding): Record<string, string> => ({ ...series.labels, node: role.node });

/** The tags that differ among a signal's series, each with its set of values. */
function freeTags(choices: readonly Binding[]): Map<string, string> {
  const tags = choices.map(tagsOf);
  const sets = unique(tags.flatMap(Object.keys)).map(
    (key) => [key, unique(tags.map((one) => one[key])).sort()] as const,
  );
  return new Map(
    sets.filter(([, values]) => values.length > 1).map(([key, values]) => [key, JSON.stringify([key, values])]),
  );
}

/**
 * Every choice of one series for each signal, in which signals that range over the same values of a label, or over the
 * same nodes, agree on it. Undefined if there are too many.
 */
export function pairingsOf(atoms: readonly Atom[], roles: readonly RoleRecord[]): Pairing[] | undefined {
  const selectors = groupBy(atoms, ({ signal }) =>
    JSON.stringify([signal.workload, signal.table, Object.entries(signal.labels).sort()]),
  );
  let partials = [{ bindings: [] as Binding[], chosen: new Map<string, [string, string | undefined]>() }];
  for (const same of selectors.values()) {
    const { workload, table, labels } = same[0]!.signal;
    const choices = roles
      .filter((role) => role.workload === workload)
      .flatMap((role) => role.series.map((series) => ({ role, series, atoms: same })))
      .filter(({ series }) => series.table === table && hasLabels(series, labels));
    const free = [...freeTags(choices)];
    const longer: typeof partials = [];
    for (const { bindings, chosen } of partials) {
      for (const choice of choices) {
        const tags = tagsOf(choice);
        if (free.some(([key, range]) => chosen.has(range) && chosen.get(range)![1] !== tags[key])) continue;
        const more = new Map(chosen);
        for (const [key, range] of free) more.set(range, [key, tags[key]]);
        if (longer.push({ bindings: [...bindings, choice], chosen: more }) > MAX_PAIRINGS) return undefined;
      }
    }
    partials = longer;
  }
  return partials.map(({ bindings, chosen }) => ({
    bindings,
    where: [...chosen.values()].flatMap(([key, value]) => (value === undefined ? [] : `${key}=${value}`)).join(" "),
  }));
}
