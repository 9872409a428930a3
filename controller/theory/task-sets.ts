// What theory says of the task sets of an experiment: the tests behind its predictions.
import type { Test } from "../../agent/schedulers/cpu/analysis/theory.js";
import { leastGapOf } from "../../agent/schedulers/cpu/analysis/theory.js";
import { settingOf } from "../../agent/schedulers/cpu/dispatch/policy-spec.js";
import { policyOf } from "../../agent/schedulers/cpu/policies/all.js";
import { meanOf } from "../../agent/schedulers/cpu/tasks/distribution.js";
import { costsOf, isAperiodic, rateOf, type Task } from "../../agent/schedulers/cpu/tasks/task.js";
import { specFor } from "../../agent/workloads/catalog.js";
import type { PeriodicParameters } from "../../agent/workloads/periodic/parameters.js";
import { sum } from "../../base/collections.js";
import type { Experiment, Point, Workload } from "../experiment/model.js";
import { type OutlinePrediction, outlineOf } from "../experiment/outline.js";
import type { Plan, PlannedPoint } from "../experiment/plan.js";
import { FORMAT } from "../results/format.js";
import { kernelTests } from "./kernel-tests.js";
import type { MeasuredPenalties, Penalty } from "./penalties.js";

export interface TaskSetReport {
  workload: string;
  policy: string;
  tasks: Task[];
  /** Of the periodic and sporadic tasks at their worst, and of the aperiodic ones on average. */
  utilisation: number;
  aperiodicLoad: number;
  penalty?: Penalty;
  tests: Test[];
  predictions: OutlinePrediction[];
}

export interface TheoryReport {
  format: number;
  name: string;
  points: { point: Point; taskSets: TaskSetReport[] }[];
}

const hasTasks = (workload: Workload): boolean => specFor(workload).taskSet !== undefined;

/** `most` limits the points. Throws InputError. */
export function analysePlan(plan: Plan, penalties?: MeasuredPenalties, most?: number): TheoryReport {
  const points = plan.points.slice(0, most).map((planned) => analysePoint(plan, planned, penalties));
  return { format: FORMAT, name: plan.name, points };
}

function analysePoint(
  plan: Plan,
  planned: PlannedPoint,
  penalties?: MeasuredPenalties,
): TheoryReport["points"][number] {
  const { point } = planned;
  const experiment = structuredClone(planned.experiment);
  const sets = experiment.workloads.filter(hasTasks).map((workload) => {
    const { dispatch, tasks } = workload.parameters as PeriodicParameters;
    const isCharged = dispatch?.policy === "edf" && tasks.some(({ workingSetBytes }) => workingSetBytes);
    const penalty = isCharged ? penalties?.of(workload.name, point) : undefined;
    if (penalty) Object.assign(dispatch!.plan as object, { penaltyNs: penalty.maxNs });
    return { workload, tasks, penalty };
  });
  const all = outlineOf({ ...plan, points: [{ ...planned, experiment }] }, 1).points[0]!.predictions;
  const taskSets = sets.map(({ workload, tasks, penalty }): TaskSetReport => {
    const predictions = all.filter((prediction) => prediction.workload === workload.name);
    const meanLoad = (task: Task): number =>
      (meanOf(costsOf(task)) * rateOf(task, experiment.timeline.durationNs)) / 1e9;
    return {
      workload: workload.name,
      policy: [...new Set(workload.roles[0]!.threads.slice(0, tasks.length).map(({ policy }) => policy))].join(", "),
      tasks,
      utilisation: sum(tasks.map((task) => (isAperiodic(task) ? 0 : task.maxCostNs / leastGapOf(task)))),
      aperiodicLoad: sum(tasks.filter(isAperiodic).map(meanLoad)),
      ...(penalty && { penalty }),
      tests: testsOf(workload, experiment, predictions),
      predictions,
    };
  });
  return { point, taskSets };
}

function testsOf(workload: Workload, { timeline }: Experiment, predictions: OutlinePrediction[]): Test[] {
  const { dispatch, ...set } = workload.parameters as PeriodicParameters;
  const overall = predictions.find(({ name }) => name === "predicted_schedulable");
  if (!dispatch) return kernelTests(set, workload.roles[0]!.threads, overall!, predictions);
  const policy = policyOf(dispatch);
  const setting = settingOf(set, dispatch, timeline);
  const tests = policy.tests?.(dispatch.plan, setting) ?? [];
  // The policy's tests take its CPUs as its own. The predictions are withdrawn where another workload can take them.
  const isWithdrawn =
    predictions.every(({ value }) => value === null) &&
    policy.predict?.(dispatch.plan, setting).some(({ value }) => value !== undefined);
  if (!isWithdrawn) return tests;
  return tests.map((test) =>
    test.verdict === "unschedulable" ? test : { ...test, verdict: "inapplicable", note: overall!.note! },
  );
}
