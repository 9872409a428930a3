// Campaigns that are planned from an experiment, but whose runs are given their figures.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FOUND } from "../../agent/workloads/spec.js";
import { deriveSeed, uniformAt } from "../../base/random.js";
import { runAt, runCount } from "../../controller/experiment/plan.js";
import { metricSpecOf } from "../../controller/experiment/subjects.js";
import { runFolder } from "../../controller/results/format.js";
import { FORMAT_1, shell } from "./campaigns.js";
import { ROOT, scratch } from "./paths.js";
import { planOf } from "./plans.js";
import { readJson } from "./rtbed.js";

const SAMPLES = 100;

/** Five repetitions of a command, `mine`, that has these metrics and uses every swept name. */
export function printing(metrics, keys = {}) {
  const names = Object.keys({ ...keys.sweep, ...keys.points?.[0] }).map((name) => `$${name}`);
  return shell(`: ${names.join(" ")}`, { parse: "jsonl", metrics }, { repetitions: 5, ...keys });
}

/** Within 1% of 1, and the same for the same run. */
export const wobble = (run) => 0.99 + uniformAt(deriveSeed(1, JSON.stringify(run)), 0) / 50;

/** An entry for each series of the metric. `value` may be a function of its labels, or a pair with its samples. */
function entriesOf({ workloads }, target, value) {
  const [name, metric] = target.includes(".") ? target.split(".") : ["mine", target];
  const workload = workloads.find((one) => one.name === name);
  const { table, unit, reduction } = metricSpecOf(workload, metric);
  const planned = workload.roles.flatMap(({ threads }) => threads.flatMap(({ series }) => series));
  const source = table === "parts" && workload.type === "periodic" ? "jobs" : table;
  const all = table === FOUND ? [{}] : planned.filter((one) => one.table === source).map(({ labels }) => labels);
  return [...new Map(all.map((labels) => [JSON.stringify(labels), labels])).values()].map((labels) => {
    const [own, samples = SAMPLES] = [typeof value === "function" ? value(labels) : value].flat();
    const figures = Object.fromEntries(["min", "mean", "p50", "p99", "p999", "max"].map((key) => [key, own]));
    const entry = { workload: name, node: "n1", name: metric, labels, unit, source: "measured" };
    return {
      ...entry,
      ...(reduction === "distribution" ? { count: samples, ...figures } : { value: own, samples }),
    };
  });
}

/** `measure` takes a run's point and repetition. It gives values by metric, or the verdict of a run without any. */
export function madeCampaign(file, measure) {
  const [dir, plan] = [scratch(), planOf(file, join(ROOT, "examples"))];
  const stored = readJson(FORMAT_1, "runs/0001/run.json");
  const runs = Array.from({ length: runCount(plan) }, (_, index) => {
    const { planned, repetition, seed } = runAt(plan, index);
    const { point, experiment } = planned;
    const measured = measure({ ...point, repetition });
    const outcome =
      typeof measured === "string"
        ? { verdict: measured, reasons: ["a reason"], metrics: [] }
        : {
            verdict: "passed",
            reasons: [],
            metrics: Object.entries(measured).flatMap((one) => entriesOf(experiment, ...one)),
          };
    const run = { id: `made.${index}`, folder: runFolder(index), point, repetition, seed, ...outcome };
    mkdirSync(join(dir, run.folder), { recursive: true });
    writeFileSync(join(dir, run.folder, "run.json"), JSON.stringify({ ...stored, ...run, experiment, roles: [] }));
    writeFileSync(join(dir, run.folder, "histograms.json"), JSON.stringify({ format: 1, histograms: [] }));
    return run;
  });
  const head = {
    format: 1,
    campaign: plan.name,
    name: plan.name,
    verdict: "passed",
    reasons: [],
    plannedRuns: runs.length,
  };
  writeFileSync(join(dir, "summary.json"), JSON.stringify({ ...head, runs }));
  writeFileSync(join(dir, "experiment.yaml"), JSON.stringify(file));
  return dir;
}
