// What differed between two sides' runs, besides what was meant to.
import { byName, groupBy, isMapping, unique } from "../../base/collections.js";
import type { NodeRecord, RunRecord } from "../results/format.js";

export interface Difference {
  what: string;
  /** The values that each side's runs had. */
  before: string[];
  after: string[];
}

/** The values of each circumstance, by its name. */
export type Circumstances = Map<string, Set<string>>;

export const OF_NODE: Record<string, (node: NodeRecord) => string> = {
  node: ({ name }) => name,
  host: ({ facts }) => facts.hostname,
  kernel: ({ facts }) => facts.kernel,
  governor: ({ governor }) => governor ?? "not recorded",
  preemption: ({ facts }) => facts.preemption,
  model: ({ facts }) => facts.model,
  cpu: ({ facts }) => facts.cpuModel,
  cpus: ({ facts }) => facts.cpus.join(),
  "clock source": ({ facts }) => facts.clockSource,
  "real-time share": ({ facts }) => `${facts.realtimeShare}`,
  tuning: ({ tuning = [] }) => tuning.flatMap(({ name, held }) => (held ? `${name} ${held}` : [])).join(", ") || "none",
  system: ({ facts }) => facts.system,
  runtime: ({ facts }) => facts.runtime,
  agent: ({ facts, release = "" }) => `${facts.agentVersion} ${release.slice(0, 12)}`.trim(),
};

/** Adds a run's. Between the points of one campaign the settings differ on purpose, so they can be left out. */
export function noteCircumstances(all: Circumstances, { nodes, experiment }: RunRecord, withSettings: boolean): void {
  const note = (what: string, value: string): void => void all.set(what, (all.get(what) ?? new Set()).add(value));
  const hasGroups = Object.keys(experiment.nodes).length > 1;
  for (const [group, own] of groupBy(nodes, (node) => node.group)) {
    for (const [what, read] of Object.entries(OF_NODE))
      note(hasGroups ? `${what} of ${group}` : what, unique(own.map(read)).sort(byName).join(" + "));
  }
  if (!withSettings) return;
  const walk = (path: string, value: unknown): void => {
    const isNested = isMapping(value) || (Array.isArray(value) && value.some(isMapping));
    if (isNested) for (const [key, item] of Object.entries(value)) walk(path ? `${path}.${key}` : key, item);
    else note(path, typeof value === "string" ? value : JSON.stringify(value));
  };
  walk("", { ...experiment.timeline, linkBitsPerSecond: experiment.linkBitsPerSecond, traced: !!experiment.trace });
  for (const { name, type, parameters, roles } of experiment.workloads) {
    walk(name, { type, ...(parameters as object) });
    for (const thread of roles.flatMap(({ threads }) => threads))
      walk(`${name}.${thread.name}.scheduler`, thread.scheduling);
  }
}

export function differencesOf(before: Circumstances, after: Circumstances): Difference[] {
  const valuesOf = (side: Circumstances, what: string): string[] => [...(side.get(what) ?? [])].sort(byName);
  return unique([...before.keys(), ...after.keys()])
    .map((what) => ({ what, before: valuesOf(before, what), after: valuesOf(after, what) }))
    .filter((one) => one.before.length > 1 || JSON.stringify(one.before) !== JSON.stringify(one.after));
}
