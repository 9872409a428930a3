import { Command } from "commander";
import { describeScheduling } from "../../agent/schedulers/cpu/remedies.js";
import { formatPairs, plural } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import { USUAL_OVERHEAD_NS } from "../campaign/campaign.js";
import { type Plan, type PlannedPoint, planTimeNs, runAt, runCount } from "../experiment/plan.js";
import { imaginedSeats, type NodePrediction, predict } from "../experiment/predict.js";
import { FORMAT } from "../results/format.js";
import { loadExperiment } from "./campaign-view.js";
import { jsonOption } from "./options.js";
import { formatSpan, print, printJson, table } from "./output.js";

const MAX_POINTS_SHOWN = 20;

export const planCommand = new Command("plan")
  .description("check an experiment, and show its runs, the time they need and the predictions")
  .argument("<FILE>", "the experiment, in YAML or JSON")
  .addOption(jsonOption())
  .action((file: string, { json }: { json?: boolean }) => {
    const { plan } = loadExperiment(file);
    if (json) printJson(planAsJson(plan));
    else print(planAsText(plan));
  });

const estimateNs = (plan: Plan): number => planTimeNs(plan) + runCount(plan) * USUAL_OVERHEAD_NS;

/** Nodes of a group with the same predictions are listed once. */
function predictionsOf({ experiment }: PlannedPoint): NodePrediction[] {
  const all = predict(experiment, imaginedSeats(experiment));
  return [...new Map(all.map((prediction) => [JSON.stringify(prediction), prediction])).values()];
}

const isOpenEnded = ({ points }: Plan): boolean =>
  points.some(({ experiment }) => experiment.timeline.durationNs === 0);

function planAsJson(plan: Plan): object {
  return {
    format: FORMAT,
    name: plan.name,
    repetitions: plan.repetitions,
    runTimeNs: planTimeNs(plan),
    estimatedTimeNs: estimateNs(plan),
    openEnded: isOpenEnded(plan),
    runs: Array.from({ length: runCount(plan) }, (_, index) => {
      const { planned, repetition, seed } = runAt(plan, index);
      return { index, point: planned.point, repetition, seed };
    }),
    points: plan.points.map((planned) => ({
      point: planned.point,
      experiment: planned.experiment,
      predictions: predictionsOf(planned).map(({ workload, node, name, labels, unit, value, note }) => ({
        workload,
        group: node,
        name,
        labels,
        unit,
        source: "predicted",
        value: value ?? null,
        note,
      })),
    })),
  };
}

function planAsText(plan: Plan): string {
  const { name, points, repetitions } = plan;
  const shape = `${plural(points.length, "point")} × ${plural(repetitions, "repetition")}`;
  const sections = [
    `${name}: ${plural(runCount(plan), "run")} (${shape}), about ${formatSpan(estimateNs(plan))}${isOpenEnded(plan) ? " plus the work" : ""}`,
    ...points.slice(0, MAX_POINTS_SHOWN).map(pointAsText),
  ];
  if (points.length > MAX_POINTS_SHOWN) sections.push(`and ${points.length - MAX_POINTS_SHOWN} more; --json lists all`);
  return sections.join("\n\n");
}

function pointAsText(planned: PlannedPoint): string {
  const { timeline, workloads, nodes, expect } = planned.experiment;
  const time = (ns: number): string => formatQuantity(ns, "ns");
  const threads = workloads.flatMap(({ name, roles }) =>
    roles.flatMap(({ group, threads }) =>
      threads.map(({ name: thread, scheduling, timing }) => [
        `${name}.${thread}`,
        nodes[group]!.count > 1 ? `${group} × ${nodes[group]!.count}` : group,
        describeScheduling(scheduling),
        ...(timing
          ? [timing.costNs, timing.periodNs, timing.deadlineNs].map((ns) => (ns === undefined ? "" : time(ns)))
          : []),
      ]),
    ),
  );
  const predictions = predictionsOf(planned).map(({ workload, name, labels, unit, value, note }) => {
    const figure = value === undefined ? "none" : formatQuantity(value, unit);
    return `predicted ${workload}.${name}${Object.keys(labels).length > 0 ? ` of ${formatPairs(labels)}` : ""}: ${figure}${note ? ` (${note})` : ""}`;
  });
  const warmup = timeline.warmupNs > 0 ? ` after a warm-up of ${time(timeline.warmupNs)}` : "";
  return [
    `${formatPairs(planned.point) || "each run"}: ${timeline.durationNs > 0 ? time(timeline.durationNs) : "until the work is done"}${warmup}`,
    ...table([["thread", "on", "scheduler", "cost", "period", "deadline"], ...threads], 3).split("\n"),
    ...predictions,
    ...expect.map(({ text }) => `expect ${text}`),
  ].join("\n  ");
}
