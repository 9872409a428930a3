// What `rtbed analyze` prints.
import { formatWatts } from "../../agent/schedulers/cpu/analysis/energy.js";
import type { Figure, Test } from "../../agent/schedulers/cpu/analysis/theory.js";
import { NO_DEADLINE_NS } from "../../agent/schedulers/cpu/tasks/task.js";
import { groupBy } from "../../base/collections.js";
import { formatPairs, plural } from "../../base/text.js";
import { formatQuantity, spellQuantity } from "../../proto/units.js";
import type { OutlinePrediction } from "../experiment/outline.js";
import type { CompositionReport } from "../theory/schedules.js";
import type { TaskSetReport, TheoryReport } from "../theory/task-sets.js";
import { table } from "./output.js";

const time = (ns: number): string => formatQuantity(ns, "ns");
const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
const noted = (text: string, note: string | undefined): string => (note ? `${text} (${note})` : text);

export function theoryAsText({ name, points }: TheoryReport, total: number): string {
  const sections = points.flatMap(({ point, taskSets }) =>
    taskSets.map((set) => [formatPairs(point), taskSetAsText(set)].filter(Boolean).join(": ")),
  );
  const rest = total > points.length ? [`and ${total - points.length} more; --json lists all`] : [];
  return [`${name}: ${plural(total, "point")}`, ...sections, ...rest].join("\n\n");
}

function taskSetAsText(set: TaskSetReport): string {
  const { workload, policy, tasks, utilisation, aperiodicLoad, penalty, tests, predictions } = set;
  const aperiodic = aperiodicLoad > 0 ? `, and ${formatQuantity(aperiodicLoad, "ratio")} aperiodic on average` : "";
  const rows = tasks.map(({ name, minCostNs, maxCostNs, periodNs, deadlineNs }) => [
    name,
    minCostNs < maxCostNs ? `${time(minCostNs)} to ${time(maxCostNs)}` : time(maxCostNs),
    periodNs > 0 ? time(periodNs) : "",
    deadlineNs < NO_DEADLINE_NS ? time(deadlineNs) : "",
  ]);
  const measured = penalty && [
    `measured in ${penalty.campaign}: ${penalty.misses} of ${plural(penalty.jobs, "job")} missed`,
    `  penalty of ${plural(penalty.samples, "preemption")}: median ${time(penalty.p50Ns)}, largest ${time(penalty.maxNs)}, which is charged`,
  ];
  return [
    `${workload} under ${policy}, utilisation ${formatQuantity(utilisation, "ratio")}${aperiodic}`,
    ...indented([
      ...table([["task", "cost", "period", "deadline"], ...rows], 1).split("\n"),
      ...(measured ?? []),
      ...tests.flatMap(testAsLines),
      ...predictionsAsLines(predictions),
    ]),
  ].join("\n");
}

function figureAsText({ name, value, unit = "count" }: Figure): string {
  if (typeof value === "string") return `${name.replaceAll("_", " ")} ${value}`;
  return `${name.replaceAll("_", " ")} ${unit === "watts" ? formatWatts(value) : formatQuantity(value, unit)}`;
}

function testAsLines({ name, verdict, note, figures }: Test): string[] {
  const groups = [...groupBy(figures, ({ labels }) => formatPairs(labels))];
  return [
    noted(verdict ? `${name}: ${verdict}` : name, note),
    ...indented(groups.map(([labels, own]) => [labels, own.map(figureAsText).join("; ")].filter(Boolean).join(": "))),
  ];
}

function predictionsAsLines(predictions: readonly OutlinePrediction[]): string[] {
  return [...groupBy(predictions, ({ name, note }) => JSON.stringify([name, note])).values()].map((alike) => {
    const { name, note } = alike[0]!;
    const values = alike.map(({ labels, unit, value }) => {
      const shown = name === "predicted_schedulable" ? ["no", "yes"][value!] : formatQuantity(value ?? 0, unit);
      return [...Object.values(labels), value === null ? "none" : shown].join(" ");
    });
    return noted(`${name}: ${values.join(", ")}`, note);
  });
}

export function compositionAsText({ name, table: rows, miss }: CompositionReport): string {
  const exact = (ns: number): string => spellQuantity(ns, "ns");
  const head = miss
    ? `${name}: the schedules cannot be composed; ${miss.job} of ${miss.schedule} would end at ${exact(miss.endNs)}, ` +
      `past its deadline at ${exact(miss.deadlineNs)}`
    : `${name}: the schedules compose`;
  const lines = rows.map(({ schedule, job, fromNs, toNs }) => [schedule, job, exact(fromNs), exact(toNs)]);
  return [head, ...indented(table([["schedule", "job", "from", "to"], ...lines], 2).split("\n"))].join("\n");
}
