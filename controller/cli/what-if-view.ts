// What `rtbed what-if` prints.
import { formatPairs, plural } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import type { Cost } from "../what-if/model.js";
import type { IslandAnswer, PointAnswer, Responses, TaskAnswer } from "../what-if/what-if.js";
import { table } from "./output.js";

const HEADING = ["task", "source", "p50", "p90", "p99", "max", "bound", "miss_ratio", "p50 error", "distance"];

const time = (ns: number | null): string => (ns === null ? "" : formatQuantity(ns, "ns"));
const ratio = (value: number | null | undefined): string => (value == null ? "" : formatQuantity(value, "ratio"));

export function answerAsText({ point, fitted, against, islands }: PointAnswer): string {
  const runs = `fitted to ${plural(fitted.length, "run")}${against ? `, against ${plural(against.length, "other")}` : ""}`;
  return [[formatPairs(point), runs].filter(Boolean).join(": "), ...islands.flatMap(islandAsLines)].join("\n");
}

function islandAsLines({ group, cpus, obstacle, overhead, tasks, notes }: IslandAnswer): string[] {
  const place = `${group}, ${cpus.length === 0 ? "all CPUs" : `CPU ${cpus.join(",")}`}`;
  if (obstacle) return [`${place}: no prediction, as ${obstacle}`];
  const lines = [
    ...table([HEADING, ...tasks.flatMap(rowsOf)], 2).split("\n"),
    ...tasks.flatMap(({ name, cost, notes }) => [`${name}: ${costAsText(cost)}`, ...notes.map((note) => `  ${note}`)]),
    ...(overhead ? [`overhead: median ${time(overhead.p50Ns)}, from ${plural(overhead.jobs, "job")}`] : []),
    ...notes.map((note) => `note: ${note}`),
  ];
  return [`${place}: response`, ...lines.map((line) => `  ${line}`)];
}

function rowsOf({ name, predicted, boundNs, measured, medianError, distance }: TaskAnswer): string[][] {
  const cells = ({ p50, p90, p99, max, missRatio }: Responses, bound: number | null): string[] => [
    ...[p50, p90, p99, max, bound].map(time),
    ratio(missRatio),
  ];
  const error = medianError === undefined ? "" : `${medianError > 0 ? "+" : ""}${(100 * medianError).toFixed(1)}%`;
  return [
    [name, "predicted", ...cells(predicted, boundNs), error, distance?.toFixed(2) ?? ""],
    ...(measured ? [["", "measured", ...cells(measured, null)]] : []),
  ];
}

function costAsText({ from, jobs, meanNs, maxNs, classes }: Cost): string {
  const origin = {
    trace: `as traced in ${plural(jobs, "job")}`,
    drawn: `as drawn for ${plural(jobs, "job")}, not measured`,
    file: "from the file, as no stored run did this work",
    composed: "composed",
  }[from];
  const kinds = classes ? `, in ${classes.length} ${classes.length === 1 ? "class" : "classes"}` : "";
  return `cost ${time(meanNs)} on average and ${time(maxNs)} at most, ${origin}${kinds}`;
}
