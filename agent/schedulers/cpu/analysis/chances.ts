// The chance of a miss under EDF and LLF: a bound, an estimate, and a Monte Carlo run to hold the estimate against.
import { sum } from "../../../../base/collections.js";
import { deriveSeed } from "../../../../base/random.js";
import type { Prediction, PredictionSpec } from "../../../workloads/spec.js";
import type { Board, Policy } from "../dispatch/policy.js";
import type { Setting } from "../dispatch/policy-spec.js";
import { simulate } from "../dispatch/virtual-clock.js";
import { costsOf, rateOf, type Task } from "../tasks/task.js";
import { missBounds, objectionToMissBound } from "./miss-bound.js";
import { estimateMisses, type TickTask } from "./miss-estimate.js";
import { assume, byTask, figure, objectionTo, type Test, type Theory, testOf } from "./theory.js";
import { groupsOf, keepsToQuanta, type UrgencyPlan } from "./urgency.js";

const BOUND = "miss probability bound";
const ESTIMATE = "miss probability estimate";
const NO_BOUND = "an estimate, not a bound: it takes the tasks as independent";
const SAMPLED_JOBS = 50_000;

export const estimateSpecs: Record<string, PredictionSpec> = {
  miss_ratio_estimate: {
    summary: "An estimate that takes the tasks as independent. It is no bound.",
    unit: "ratio",
    predicts: "miss_ratio",
  },
};

export const boundSpecs: Record<string, PredictionSpec> = {
  miss_ratio_bound: {
    summary: "The most that a job's chance of a miss can be, where late jobs are aborted.",
    unit: "ratio",
    predicts: "miss_ratio",
  },
};

/** Each is there only where the experiment has asked for what it assumes first: aborts, or lots and drops. */
export function analyseChances(plan: UrgencyPlan, setting: Setting): Theory {
  const parts = groupsOf(plan, setting).flatMap(({ core, tasks }) => {
    const group = { ...setting, tasks, cores: core === undefined ? setting.cores : 1 };
    return [
      ...(plan.order === "deadline" && setting.overrun === "abort" ? [bounded(plan, group)] : []),
      ...(plan.drawsLots || plan.dropsHopeless ? [estimated(plan, group, setting)] : []),
    ];
  });
  return { tests: parts.flatMap(({ tests }) => tests), predictions: parts.flatMap(({ predictions }) => predictions) };
}

function refused(test: string, prediction: string, note: string, tasks: readonly Task[]): Theory {
  const notes = tasks.map(() => ({ note }));
  return { tests: [testOf(test, "inapplicable", note)], predictions: byTask(prediction, tasks, notes) };
}

const figuresOf = (predictions: Prediction[]): Test["figures"] =>
  predictions.map(({ name, labels, value, note }) => figure(name, value ?? note!, "ratio", labels));

function bounded(plan: UrgencyPlan, group: Setting): Theory {
  const declares = (task: Task): string | false =>
    plan.dropsHopeless && task.declaredCostNs !== undefined && "may be dropped for its declared cost";
  const objection =
    (group.cores !== 1 && "it holds for one CPU") ||
    (plan.penaltyNs > 0 && "it leaves out the preemption penalty") ||
    (objectionToMissBound(group) ?? objectionTo(group, declares));
  if (objection) return refused(BOUND, "miss_ratio_bound", objection, group.tasks);
  const predictions = byTask("miss_ratio_bound", group.tasks, missBounds(group.tasks));
  return { tests: [{ name: BOUND, figures: figuresOf(predictions) }], predictions };
}

/** An event on any CPU brings a decision on all, so the whole set must keep to the quanta. */
function estimated(plan: UrgencyPlan, group: Setting, whole: Setting): Theory {
  const { quantumNs, drawsLots, dropsHopeless } = plan;
  const { tasks, cores } = group;
  const spareNs = tasks[0]!.deadlineNs % quantumNs;
  const discrete = (task: Task): string | false => {
    if (task.declaredCostNs !== undefined) return "declares a cost, where the estimate goes by each job's own";
    if (!keepsToQuanta(task, quantumNs) || task.minCostNs === 0)
      return "has a cost, period or offset that is not whole quanta";
    const isAlike = task.deadlineNs % quantumNs === spareNs && spareNs < quantumNs / 2;
    return !isAlike && "has a deadline that is not whole quanta, plus the same for all and under half of one";
  };
  const objection =
    (!(drawsLots && dropsHopeless) && 'it needs "ties: random" and "hopeless: drop"') ||
    (cores === 0 && 'the number of CPUs is not known; give "cpus"') ||
    objectionTo(whole, assume.periodic, assume.noLocks, assume.constrained, discrete);
  const estimates = objection
    ? undefined
    : estimateMisses(
        tasks.map((task) => inTicks(task, quantumNs)),
        cores,
        plan.order,
      );
  if (!estimates) {
    return refused(ESTIMATE, "miss_ratio_estimate", objection ?? "the hyperperiod has too many quanta", tasks);
  }
  const misses = estimates.map(({ success }) => ({ value: 1 - success, note: NO_BOUND }));
  const predictions = byTask("miss_ratio_estimate", tasks, misses);
  const times = estimates.flatMap(({ meanResponse, meanJitter }, index) => [
    figure("mean_response", meanResponse * quantumNs, "ns", { task: tasks[index]!.name }),
    figure("mean_jitter", meanJitter * quantumNs, "ns", { task: tasks[index]!.name }),
  ]);
  const figures = [...figuresOf(predictions), ...times.filter(({ value }) => Number.isFinite(value))];
  return { tests: [{ name: ESTIMATE, note: NO_BOUND, figures }], predictions };
}

function inTicks(task: Task, quantumNs: number): TickTask {
  const { minNs, table = [{ valueNs: minNs, probability: 1 }] } = costsOf(task);
  const deadline = Math.floor(task.deadlineNs / quantumNs);
  return {
    period: task.periodNs / quantumNs,
    offset: task.offsetNs / quantumNs,
    jobs: table.map(({ valueNs, probability }) => {
      const cost = valueNs / quantumNs;
      return { laxity: deadline - cost, cost, chance: probability };
    }),
  };
}

/** The policy itself on the virtual clock, where any of the tests is a chance that it can be held against. */
export function monteCarlo(tests: readonly Test[], setting: Setting, createPolicy: (board: Board) => Policy): Test[] {
  if (!tests.some(({ name, verdict }) => (name === BOUND || name === ESTIMATE) && !verdict)) return [];
  const { tasks } = setting;
  const durationNs = Math.ceil((SAMPLED_JOBS * 1e9) / sum(tasks.map((task) => rateOf(task, setting.durationNs))));
  const seeds = Array.from({ length: tasks.length + 1 }, (_, index) => deriveSeed(1, "monte carlo", index));
  const counts = tasks.map(() => ({ jobs: 0, misses: 0, completed: 0, responseNs: 0 }));
  simulate(
    { ...setting, warmupNs: 0, durationNs, seeds, createPolicy },
    { drainNs: durationNs, maxSteps: 40 * SAMPLED_JOBS },
    {
      ended({ task, releaseNs, deadlineNs, endNs }) {
        const count = counts[task]!;
        count.jobs++;
        if (!(endNs <= deadlineNs)) count.misses++;
        if (Number.isNaN(endNs)) return;
        count.completed++;
        count.responseNs += endNs - releaseNs;
      },
    },
  );
  const figures = counts.flatMap(({ jobs, misses, completed, responseNs }, index) => {
    const labels = { task: tasks[index]!.name };
    return [
      figure("miss_ratio", misses / jobs, "ratio", labels),
      figure("mean_response", responseNs / completed, "ns", labels),
      figure("jobs", jobs, "count", labels),
    ].filter(({ value }) => Number.isFinite(value));
  });
  return [{ name: "Monte Carlo on the virtual clock", figures }];
}
