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
    const ranked = members.toSorted((a, b) => errorNs(b) - errorNs(a));
    const runnerUp = ranked.find(({ facts }) => facts.clock !== ranked[0]!.facts.clock);
    for (const [index, own] of members.entries()) {
      const worstOther = own.facts.clock === ranked[0]!.facts.clock ? runnerUp : ranked[0];
      same[index]!.clockUncertaintyNs = worstOther ? errorNs(own) + errorNs(worstOther) : 0;
    }
  }
}
