// What disturbed a run, or the valid runs of a campaign, on each node.
import { basename } from "node:path";
import { groupBy, sum, unique } from "../../../base/collections.js";
import { atMost, plural } from "../../../base/text.js";
import { figuresIn } from "../../../controller/analysis/disturbance-figures.js";
import type { Disturbance } from "../../../controller/disturbance/record.js";
import type { RunRecord } from "../../../controller/results/format.js";
import type { Unit } from "../../../proto/units.js";
import type { Block, Cell } from "../model.js";
import { fold, headed, list, table, text } from "./blocks.js";
import { show } from "./kinds.js";
import type { Study } from "./study.js";

const NODES_A_TABLE = 6;
const MOST = { nodes: 24, processes: 20, intervals: 100, findings: 20 };
const OPEN_ROWS = 12;

/** Of one run on one node. */
interface Watched extends Disturbance {
  node: string;
  folder: string;
}

const watchedIn = ({ nodes, folder }: RunRecord): Watched[] =>
  nodes.flatMap(({ name, disturbance }) => (disturbance ? { ...disturbance, node: name, folder } : []));

const leftOut = (count: number, most: number, what: string): Block[] =>
  count > most ? [text(`These are ${most} of ${count} ${what}. run.json has all.`, "quiet")] : [];

/** The highest of a node's runs, which leads to that run if there are several. */
function highestCell(values: { value: number | null; folder: string }[], unit: Unit): Cell {
  const [highest] = values.filter(({ value }) => value !== null).sort((a, b) => b.value! - a.value!);
  if (!highest) return values.length > 0 ? { text: "cannot tell", tone: "quiet" } : "";
  return { text: show(highest.value!, unit), ...(values.length > 1 && highest.value! > 0 && { run: highest.folder }) };
}

function figureTables(all: readonly Watched[]): Block[] {
  const findingsOf = (runs: Watched[]): number => sum(runs.map(({ findings }) => findings.length));
  const nodes = [...groupBy(all, ({ node }) => node)].sort(([, a], [, b]) => findingsOf(b) - findingsOf(a));
  const shown = nodes.slice(0, MOST.nodes);
  const tables = Array.from({ length: Math.ceil(shown.length / NODES_A_TABLE) }).flatMap((_, at) => {
    const own = shown.slice(at * NODES_A_TABLE, (at + 1) * NODES_A_TABLE);
    const columns = own.map(([, runs]) =>
      runs.flatMap((one) => [
        { figure: "", summary: "Time watched", unit: "ns" as Unit, value: one.watchedNs, folder: one.folder },
        ...figuresIn(one).map((figure) => ({ ...figure, folder: one.folder })),
      ]),
    );
    const kinds = new Map(columns.flat().map((one) => [one.figure, one]));
    const rows = [...kinds.values()].map(({ figure, summary, unit }) => [
      summary,
      ...columns.map((values) =>
        highestCell(
          values.filter((one) => one.figure === figure),
          unit,
        ),
      ),
    ]);
    return table(["figure", ...own.map(([node]) => node)], rows, 1);
  });
  return [...tables, ...leftOut(nodes.length, MOST.nodes, "nodes, first those that were disturbed")];
}

/** A row for each name on each node. Over several runs a process's id says nothing. */
function processTable(all: readonly Watched[], isOneRun: boolean): Block[] {
  const seen = all.flatMap(({ node, folder, processes }) => processes.map((one) => ({ ...one, node, folder })));
  const alike = [...groupBy(seen, ({ node, name, pid }) => JSON.stringify([node, name, isOneRun && pid])).values()];
  const peaks = alike.map((same) => {
    const inRuns = [...groupBy(same, ({ folder }) => folder).values()];
    const peakOf = (key: "waitNs" | "cpuNs"): number =>
      inRuns.reduce((most, own) => Math.max(most, sum(own.map((one) => one[key]))), 0);
    return { ...same[0]!, runs: inRuns.length, waitNs: peakOf("waitNs"), cpuNs: peakOf("cpuNs") };
  });
  const rows = peaks
    .sort((a, b) => b.waitNs - a.waitNs || b.cpuNs - a.cpuNs)
    .slice(0, MOST.processes)
    .map(({ node, name, pid, runs, waitNs, cpuNs }) => [
      name,
      node,
      isOneRun && pid > 0 ? `${pid}` : "",
      isOneRun ? "" : `${runs}`,
      show(cpuNs, "ns"),
      show(waitNs, "ns"),
    ]);
  return headed("Processes outside the run", [
    ...table(["process", "node", "PID", "runs", "CPU time", "a measured thread waited"], rows, 2),
    ...leftOut(peaks.length, MOST.processes, "processes, first those that were waited for"),
  ]);
}

function intervalTable(all: readonly Watched[]): Block[] {
  const intervals = all.flatMap(({ node, intervals }) =>
    intervals.map((one) => ({ ...one, node, lengthNs: one.endNs - one.startNs })),
  );
  const longest = intervals.sort((a, b) => b.lengthNs - a.lengthNs).slice(0, MOST.intervals);
  // Three digits could not tell apart the intervals of a long run.
  const instant = (ns: number): string => `${(ns / 1e9).toFixed(3)} s`;
  const rows = longest
    .sort((a, b) => a.startNs - b.startNs)
    .map(({ node, cause, startNs, endNs, lengthNs }) => [
      node,
      cause,
      instant(startNs),
      instant(endNs),
      show(lengthNs, "ns"),
    ]);
  const blocks = [
    ...table(["node", "cause", "from", "to", "length"], rows, 2),
    ...leftOut(intervals.length, MOST.intervals, "intervals, the longest"),
  ];
  const title = "Disturbed intervals";
  return rows.length > OPEN_ROWS ? fold(`${title} (${intervals.length})`, blocks) : headed(title, blocks);
}

function toleranceIn(all: readonly Watched[]): Block[] {
  const causes = unique(all.flatMap(({ tolerate }) => tolerate));
  return causes.length > 0 ? [text(`Declared with tolerate: ${causes.join(", ")}.`, "quiet")] : [];
}

function findingList(all: readonly Watched[], placeOf: (one: Watched) => string): Block[] {
  const lines = all.flatMap((one) =>
    one.findings.map(
      ({ cause, text, tolerated }) => `${placeOf(one)}, ${cause}${tolerated ? " (tolerated)" : ""}: ${text}`,
    ),
  );
  return list(atMost(lines, MOST.findings), "caution");
}

export function runDisturbanceBlocks(record: RunRecord): Block[] {
  const all = watchedIn(record);
  return [
    ...findingList(all, ({ node }) => node),
    ...figureTables(all),
    ...toleranceIn(all),
    ...processTable(all, true),
    ...intervalTable(all),
  ];
}

export function disturbanceBlocks(study: Study): Block[] {
  const all = study.points.flatMap(({ valid }) => valid.flatMap((run) => watchedIn(study.recordOf(run))));
  if (all.length === 0) return [];
  const runsOf = (some: readonly Watched[]): number => unique(some.map(({ folder }) => folder)).length;
  const marked = runsOf(all.filter(({ intervals }) => intervals.length > 0));
  const intervals = marked > 0 ? ` Disturbed intervals were marked in ${marked}; each run lists its own.` : "";
  return [
    text(`Each figure is the highest of a node's runs, over ${plural(runsOf(all), "valid run")}.${intervals}`),
    ...findingList(all, ({ node, folder }) => `Run ${basename(folder)} on ${node}`),
    ...figureTables(all),
    ...toleranceIn(all),
    ...processTable(all, false),
  ];
}
