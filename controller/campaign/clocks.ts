import { groupBy } from "../../base/collections.js";
import { type ClockProbe, estimateOffset } from "../analysis/clock-offset.js";
import type { NodeRecord, RunRecord } from "../results/format.js";

/** `probes` are in the order of the nodes. Nodes that read one clock get one estimate, and so agree exactly. */
export function setClocks(record: RunRecord, key: "clock" | "clockAfter", probes: ClockProbe[][], atNs: number): void {
  for (const same of groupBy(record.nodes.entries(), ([, node]) => node.facts.clock).values()) {
    const all = same.flatMap(([index]) => probes[index]!).sort((a, b) => a.sentNs - b.sentNs);
    const estimate = estimateOffset(all, atNs);
    for (const [, node] of same) node[key] = estimate;
  }
}

/** How wrong the offset that a node was given can be: at the start or, after steady drift, at the end. */
export function errorNs({ clock, clockAfter = clock }: NodeRecord): number {
  return Math.max(clock!.uncertaintyNs, Math.abs(clockAfter!.offsetNs - clock!.offsetNs) + clockAfter!.uncertaintyNs);
}

/** Sets each role's `clockUncertaintyNs` from what is known so far. */
export function noteClockUncertainty({ nodes, roles }: RunRecord): void {
  const byName = new Map(nodes.map((node) => [node.name, node]));
  for (const same of groupBy(roles, ({ workload }) => workload).values()) {
    const members = same.map(({ node }) => byName.get(node)!);
    for (const [index, own] of members.entries()) {
      const others = members.filter(({ facts }) => facts.clock !== own.facts.clock);
      same[index]!.clockUncertaintyNs = others.length > 0 ? errorNs(own) + Math.max(...others.map(errorNs)) : 0;
    }
  }
}
