import { sum } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { plural, quote, suggest } from "../../../base/text.js";
import { FOUND, type MetricSpec, type WorkloadSpec } from "../spec.js";
import { ADDRESS, type CommandParameters, groupsOf, parameters } from "./parameters.js";
import { shipFiles } from "./shipping.js";
import { TOOL_METRICS } from "./tool-metrics.js";

const own: Record<string, MetricSpec> = {
  wall_time: {
    summary: "From its start to the end of its first process.",
    table: "endings",
    column: "wall",
    reduction: "distribution",
    unit: "ns",
    better: "lower",
  },
  cpu_time: {
    summary: "The CPU time of all its processes.",
    table: "endings",
    column: "cpu",
    reduction: "distribution",
    unit: "ns",
    better: "lower",
  },
  exit_code: {
    summary: "That of its first process.",
    table: "endings",
    column: "code",
    reduction: "peak",
    unit: "count",
  },
};

function usersMetric(declared?: CommandParameters["metrics"][string]): MetricSpec {
  const { unit: { unit } = { unit: "count" }, reduce = "mean", better } = declared ?? {};
  return {
    summary: "A number in its output.",
    table: FOUND,
    column: "value",
    reduction: reduce === "first" || reduce === "last" ? "mean" : reduce,
    unit,
    better: better ?? ({ ns: "lower", "bit/s": "higher" } as Partial<Record<string, MetricSpec["better"]>>)[unit],
    headline: true,
    additive: true,
  };
}

/** Those that its output is read for, and for jsonl how any other name is taken. */
export function parsedMetrics({ parse, metrics }: CommandParameters): Pick<WorkloadSpec, "metrics" | "anyMetric"> {
  if (!parse) return { metrics: {} };
  if (parse.format && parse.format !== "jsonl") return { metrics: TOOL_METRICS[parse.format] };
  const declared = new Map(Object.entries(metrics));
  const names = parse.pattern === undefined ? [...declared.keys()] : groupsOf(parse.pattern);
  const entries = names
    .filter((name) => !parse.labels?.includes(name))
    .map((name) => [name, usersMetric(declared.get(name))]);
  return { metrics: Object.fromEntries(entries), anyMetric: parse.format && usersMetric() };
}

function checkAddresses({ argv, env }: CommandParameters, groups: Record<string, number>): void {
  for (const [whole, group = "", number = 1] of [...argv, ...Object.values(env)].flatMap((one) => [
    ...one.matchAll(ADDRESS),
  ])) {
    if (!Object.hasOwn(groups, group))
      throw new InputError(
        `has ${whole}, but ${quote(group)} is not under nodes; ${suggest(group, Object.keys(groups))}`,
      );
    if (Number(number) < 1 || Number(number) > groups[group]!)
      throw new InputError(`has ${whole}, but that group has ${plural(groups[group]!, "node")}, counted from 1`);
  }
}

export const command: WorkloadSpec<CommandParameters> = {
  type: "command",
  version: 1,
  summary: "A program of yours, under any scheduler, with its output read as metrics.",
  parameters,
  roles: { program: { summary: "Runs the program." } },
  program: new URL("./program.js", import.meta.url),
  tables: {
    endings: {
      time: "Always 0.",
      wall: "From its start to its end. NaN if it failed or was stopped.",
      cpu: "The CPU time of all its processes. NaN if it failed.",
      code: "Its exit code, or 128 plus the signal that ended it. NaN if it was stopped.",
    },
  },
  metrics: own,
  predictions: {},

  endsByItself: () => true,

  load(given, files, groups) {
    checkAddresses(given, groups);
    const network = given.network ?? sum(Object.values(groups)) > 1;
    return { ...given, network, files: shipFiles(given.paths, given.argv[0]!, files) };
  },

  specialise(given) {
    const { metrics, anyMetric } = parsedMetrics(given);
    const wallTime = { ...own.wall_time!, headline: !given.parse && !given.background };
    return {
      metrics: { ...metrics, ...own, wall_time: wallTime },
      anyMetric,
      surrounds: given.background,
      adapters: given.network ? () => 1 : undefined,
    };
  },

  threads: () => [
    { name: "program", stage: "program", series: [{ table: "endings", labels: {}, rowsPerSecond: 1, exactRows: 1 }] },
  ],
};
