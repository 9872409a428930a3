import { specOf } from "../../agent/workloads/catalog.js";
import { groupBy, unique } from "../../base/collections.js";
import { formatPairs, plural, quote, suggest } from "../../base/text.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import type { Facts, Node } from "../../proto/messages.js";
import type { Group } from "../experiment/model.js";
import type { Plan, PlannedPoint } from "../experiment/plan.js";
import { fail } from "../experiment/problems.js";
import type { CpuSet } from "../experiment/resolve.js";

export interface Placed {
  group: string;
  node: Node & { facts: Facts };
}

export type Candidate = Placed["node"];

/** Chooses nodes for runs. The same list gives the same nodes, the first ones first. */
export class Placer {
  /** By group and selector: the CPU sets of every point, so that no point moves to a larger node than the others. */
  readonly #cpuSets = new Map<string, CpuSet[]>();

  constructor({ points }: Plan) {
    const sets = points.flatMap(({ cpuSets, experiment }) =>
      cpuSets.map((set) => ({ set, key: keyOf(set.group, experiment.nodes[set.group]!) })),
    );
    for (const [key, same] of groupBy(sets, ({ key }) => key)) {
      this.#cpuSets.set(key, [...new Map(same.map(({ set }) => [set.cpus.join(), set])).values()]);
    }
  }

  /** Gives each group nodes of its own, from those given. Throws ProblemsError if they cannot do. */
  place(planned: PlannedPoint, nodes: readonly Node[]): Placed[] {
    const groups = Object.entries(planned.experiment.nodes);
    const known = nodes.filter((node): node is Candidate => node.facts !== null);
    const candidates = new Map(groups.map(([name, group]) => [name, this.#candidates(planned, name, group, known)]));

    // Augmenting paths: a group that takes any node gives way to one that needs this very node.
    const owners = new Map<Candidate, string>();
    const seat = (group: string, tried: Set<Candidate>): boolean => {
      const options = candidates.get(group)!;
      const node =
        options.find((option) => !owners.has(option)) ??
        options.find((option) => {
          if (tried.has(option) || owners.get(option) === group) return false;
          return seat(owners.get(option)!, tried.add(option));
        });
      if (node) owners.set(node, group);
      return node !== undefined;
    };
    for (const [name, { count }] of groups) {
      for (let taken = 0; taken < count; taken++) {
        if (seat(name, new Set())) continue;
        const needed = groups.reduce((total, [, group]) => total + group.count, 0);
        fail(
          ["nodes", name],
          `cannot have nodes of its own: the groups need ${needed} in all, and of the lab's ${known.length} too few ` +
            `match. Add nodes (--local ${needed} for a local lab), or run several workloads on one group.`,
        );
      }
    }
    return groups.flatMap(([group]) =>
      known.filter((node) => owners.get(node) === group).map((node) => ({ group, node })),
    );
  }

  #candidates(planned: PlannedPoint, name: string, group: Group, nodes: readonly Candidate[]): Candidate[] {
    const path = ["nodes", name];
    let fitting = nodes.filter(({ labels }) =>
      Object.entries(group.select).every(([key, value]) => labels[key] === value),
    );
    if (fitting.length === 0 && nodes.length > 0) fail([...path, "select"], explainSelector(group, nodes));
    if (fitting.length < group.count) {
      fail(
        [...path, "count"],
        `asks for ${plural(group.count, "node")}, but the lab has ${fitting.length} for it. ` +
          `Lower the count, or add nodes (--local ${group.count} for a local lab).`,
      );
    }
    const keep = (fits: (node: Candidate) => boolean, complain: (unfit: Candidate) => never): void => {
      const unfit = fitting.find((node) => !fits(node));
      fitting = fitting.filter(fits);
      if (fitting.length < group.count) complain(unfit!);
    };
    for (const { cpus, path } of this.#cpuSets.get(keyOf(name, group)) ?? []) {
      const lacking = ({ facts }: Candidate): number[] => cpus.filter((cpu) => !facts.cpus.includes(cpu));
      keep(
        (node) => lacking(node).length === 0,
        (node) =>
          fail(
            path,
            `names CPU ${formatCpuList(lacking(node))}, which ${node.name} lacks; choose from ${formatCpuList(node.facts.cpus)}`,
          ),
      );
    }
    for (const { name: workload, type, roles } of planned.experiment.workloads) {
      if (!roles.some((role) => role.group === name)) continue;
      keep(
        ({ facts }) => facts.workloads[type] === specOf(type).version,
        (node) =>
          fail(
            ["workloads", workload, "type"],
            `${type} cannot run on ${node.name}, whose agent (${node.facts.agentVersion}) has another version of it ` +
              "or none; install the controller's release there",
          ),
      );
    }
    return fitting;
  }
}

function keyOf(name: string, { select }: Group): string {
  return JSON.stringify([name, select]);
}

function explainSelector({ select }: Group, nodes: readonly Candidate[]): string {
  const start = `${formatPairs(select)} matches no node`;
  const keys = unique(nodes.flatMap(({ labels }) => Object.keys(labels)));
  for (const [key, value] of Object.entries(select)) {
    if (!keys.includes(key)) return `${start}: none has the label ${quote(key)}; ${suggest(key, keys)}`;
    const values = unique(nodes.flatMap(({ labels }) => (Object.hasOwn(labels, key) ? [labels[key]!] : [])));
    if (!values.includes(value)) return `${start}: no ${key} is ${quote(value)}; ${suggest(value, values)}`;
  }
  return `${start}: none has all of these labels; "rtbed nodes" lists them`;
}
