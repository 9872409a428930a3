// What differed between two sides' runs, besides what was meant to.
import { byName, groupBy, unique } from "../../base/collections.js";
import { cmdlineParameters } from "../../proto/conditions.js";
import type { NodeRecord, RunRecord } from "../results/format.js";
import { interfaceCourses } from "./interfaces.js";

export interface Difference {
  what: string;
  /** The values that each side's runs had. */
  before: string[];
  after: string[];
}

interface Circumstance {
  /** Each run's. */
  values: Set<string>;
  /** It changed within a run, which is told even if it did so in every run of both sides. */
  changed?: boolean;
  /** It is of one interface, so a side whose qdiscs were not recorded lacks it without differing. */
  ofInterface?: boolean;
}

/** By their names. */
export type Circumstances = Map<string, Circumstance>;

const NOT_RECORDED = "not recorded";
const CMDLINE = "kernel command line";
/** Between the values of a group's nodes. */
const AND = " + ";

export const OF_NODE: Record<string, (node: NodeRecord) => string> = {
  node: ({ name }) => name,
  host: ({ facts }) => facts.hostname,
  kernel: ({ facts }) => facts.kernel,
  [CMDLINE]: ({ facts }) => facts.cmdline ?? NOT_RECORDED,
  "virtual machine": ({ facts }) => (facts.virtual === undefined ? NOT_RECORDED : facts.virtual ? "yes" : "no"),
  governor: ({ governor }) => governor ?? NOT_RECORDED,
  preemption: ({ facts }) => facts.preemption,
  model: ({ facts }) => facts.model,
  cpu: ({ facts }) => facts.cpuModel,
  cpus: ({ facts }) => facts.cpus.join(),
  "clock source": ({ facts }) => facts.clockSource,
  "real-time share": ({ facts }) => `${facts.realtimeShare}`,
  tuning: ({ tuning = [] }) => tuning.flatMap(({ name, held }) => (held ? `${name} ${held}` : [])).join(", ") || "none",
  qdiscs: ({ network }) => (network ? (network.gap ? `not read: ${network.gap}` : "read") : NOT_RECORDED),
  system: ({ facts }) => facts.system,
  runtime: ({ facts }) => facts.runtime,
  agent: ({ facts, release = "" }) => `${facts.agentVersion} ${release.slice(0, 12)}`.trim(),
};

/** Adds a run's. */
export function noteCircumstances(all: Circumstances, { nodes, experiment }: RunRecord): void {
  const note = (what: string, value: string, { changed, ofInterface }: Partial<Circumstance> = {}): void => {
    const { values = new Set<string>(), changed: earlier } = all.get(what) ?? {};
    all.set(what, { values: values.add(value), changed: earlier || changed, ofInterface });
  };
  const hasGroups = Object.keys(experiment.nodes).length > 1;
  for (const [group, own] of groupBy(nodes, (node) => node.group)) {
    const noteOfGroup = (what: string, values: string[], marks?: Partial<Circumstance>): void =>
      note(hasGroups ? `${what} of ${group}` : what, unique(values).sort(byName).join(AND), marks);
    for (const [what, read] of Object.entries(OF_NODE)) noteOfGroup(what, own.map(read));
    const courses = own.flatMap((node) => [...interfaceCourses(node)]);
    for (const [what, same] of groupBy(courses, ([name]) => name)) {
      const changed = same.some(([, course]) => course.changed);
      noteOfGroup(
        what,
        same.map(([, { text }]) => text),
        { changed, ofInterface: true },
      );
    }
  }
}

export function differencesOf(before: Circumstances, after: Circumstances): Difference[] {
  const valuesOf = (side: Circumstances, what: string): string[] => [...(side.get(what)?.values ?? [])].sort(byName);
  const is = (mark: "changed" | "ofInterface", what: string): boolean =>
    [before, after].some((side) => side.get(what)?.[mark]);
  const bothHaveInterfaces = [before, after].every((side) => [...side.values()].some((one) => one.ofInterface));
  return unique([...before.keys(), ...after.keys()])
    .filter((what) => bothHaveInterfaces || !is("ofInterface", what) || is("changed", what))
    .map((what) => ({ what, before: valuesOf(before, what), after: valuesOf(after, what) }))
    .filter(
      (one) =>
        is("changed", one.what) || one.before.length > 1 || JSON.stringify(one.before) !== JSON.stringify(one.after),
    )
    .map((one) => (one.what.startsWith(CMDLINE) ? withoutSharedParameters(one) : one));
}

/** A whole command line is so long that it would hide the one parameter that differs. */
function withoutSharedParameters(difference: Difference): Difference {
  const linesOf = (value: string): string[][] => value.split(AND).map(cmdlineParameters);
  const all = [...difference.before, ...difference.after].flatMap(linesOf);
  const isOwn = (parameter: string): boolean => !all.every((line) => line.includes(parameter));
  // They differ only in order, which decides between two values of one parameter.
  if (!all.flat().some(isOwn)) return difference;
  const shorten = (value: string): string =>
    linesOf(value)
      .map((line) => line.filter(isOwn).join(" ") || "none of these")
      .join(AND);
  return { ...difference, before: difference.before.map(shorten), after: difference.after.map(shorten) };
}
