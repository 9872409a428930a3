// Who tunes a run's machines, and what follows from their reports.
import { joinOverlapping } from "../../agent/schedulers/cpu/cpu-sets.js";
import type { Setting, SettingName, SettingReport } from "../../proto/conditions.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import type { Open } from "../../proto/messages.js";
import { shieldsCpus } from "../experiment/tuning.js";
import type { NodeRecord, RunRecord } from "../results/format.js";

const neighboursOf = ({ nodes }: RunRecord, { facts }: NodeRecord): NodeRecord[] =>
  nodes.filter((other) => other.facts.machine === facts.machine);

/** One node acts for its whole machine. A second would journal the first one's values as the old ones. */
function tunerOf(record: RunRecord, node: NodeRecord): NodeRecord | undefined {
  return neighboursOf(record, node).find(({ group }) => record.experiment.tuning?.groups.includes(group));
}

export function tuningOrder(record: RunRecord, name: string): Pick<Open, "tuning" | "cpusets"> {
  const node = record.nodes.find((one) => one.name === name)!;
  const tuner = tunerOf(record, node);
  if (!tuner) return { tuning: [], cpusets: [] };
  const names = neighboursOf(record, node).map((one) => one.name);
  const threads = record.roles.flatMap((role) => (names.includes(role.node) ? role.threads : []));
  const sets = joinOverlapping(threads.map(({ requested }) => requested.cpus));
  const { settings } = record.experiment.tuning!;
  const wanted = Object.entries(settings)
    .map(([name, value]): Setting => ({ name, value }))
    .filter(({ name, value }) => sets.length > 0 || !shieldsCpus(name, value));
  return { tuning: tuner === node ? wanted : [], cpusets: settings.cpuset ? sets.map(formatCpuList) : [] };
}

/** Notes a node's reports on all nodes of its machine. Returns what makes the run invalid. */
export function noteTuning(record: RunRecord, node: NodeRecord, reports: readonly SettingReport[]): string[] {
  const settings = tuningOrder(record, node.name).tuning.map(({ name, value }) => ({
    ...(reports.find((report) => report.name === name) ?? {
      name,
      requested: value,
      status: "unsupported",
      before: "",
      held: "",
      detail: "the agent is of a release without tuning. Install the controller's release there.",
    }),
    optional: record.experiment.tuning!.optional.includes(name as SettingName),
    by: node.name,
  }));
  if (settings.length > 0) for (const neighbour of neighboursOf(record, node)) neighbour.tuning = settings;
  return settings.filter(({ status, optional }) => status !== "applied" && !optional).map(describeShortfall);
}

export function describeShortfall({ by, name, requested, status, detail }: SettingReport & { by: string }): string {
  return `${by}: tuning.${name} ${requested} is ${status}: ${detail}`;
}

/** Such a node puts nothing back until it is told to. */
export function hasTuned({ name, tuning = [] }: NodeRecord): boolean {
  return tuning.some(({ by, status }) => by === name && status === "applied");
}
