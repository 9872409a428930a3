// The theory of EDF and LLF, on one CPU, on each of several, or across them.
import type { Setting } from "../dispatch/policy-spec.js";
import type { Placement } from "../policies/placement.js";
import type { Bound } from "../response-time.js";
import { costsOf, declaredCostOf, type Task } from "../tasks/task.js";
import { demandTest, edfResponses, withPenalty } from "./demand.js";
import { capacityTest, densityTest, slackResponses } from "./global.js";
import {
  APART,
  assume,
  type Demand,
  demandOf,
  inapplicable,
  type Outcome,
  objectionTo,
  startTogether,
  testOf,
  weakest,
} from "./theory.js";

export interface UrgencyPlan extends Placement {
  order: "deadline" | "laxity";
  quantumNs: number;
  /** Equally urgent jobs draw lots at each quantum. */
  drawsLots: boolean;
  /** A job is dropped once its laxity is negative. */
  dropsHopeless: boolean;
  /** What the analysis charges for a preemption. */
  penaltyNs: number;
}

const UNPROVEN = "no sufficient test for several CPUs passes";

const goesByLaxity = ({ order, dropsHopeless }: UrgencyPlan): boolean => order === "laxity" || dropsHopeless;

/** Its releases and costs are whole quanta. */
export function keepsToQuanta(task: Task, quantumNs: number): boolean {
  const { minNs, maxNs, table } = costsOf(task);
  const costs = table?.map(({ valueNs }) => valueNs) ?? (minNs === maxNs ? [minNs] : undefined);
  if (!costs || task.gaps || task.releasesNs) return false;
  return [...costs, declaredCostOf(task), task.periodNs, task.offsetNs].every((timeNs) => timeNs % quantumNs === 0);
}

/** The tasks of each CPU, or all of them if they are not partitioned. */
export function groupsOf({ cores }: Placement, { tasks }: Setting): { core?: number; tasks: Task[] }[] {
  if (!cores) return [{ tasks }];
  return [...new Set(cores)]
    .sort((a, b) => a - b)
    .map((core) => ({ core, tasks: tasks.filter((_, at) => cores[at] === core) }));
}

export function analyseUrgency(plan: UrgencyPlan, setting: Setting): Outcome {
  const responses = new Map<Task, Bound>();
  const outcomes = groupsOf(plan, setting).map(({ core, tasks }): Outcome => {
    const assumptions = [
      assume.periodic,
      assume.noLocks,
      assume.noSkips,
      ...(goesByLaxity(plan) ? [assume.honest] : []),
    ];
    const isShared = core === undefined && setting.cores !== 1;
    const objection =
      plan.penaltyNs > 0 && (isShared || plan.drawsLots)
        ? "the penalty is analysed for tasks that keep to one CPU, and without random ties"
        : objectionTo({ ...setting, tasks }, ...assumptions);
    const outcome = objection
      ? inapplicable("EDF demand", objection, tasks)
      : isShared
        ? acrossCores(plan, tasks, setting)
        : onOneCore(plan, tasks, setting);
    for (const [index, task] of tasks.entries()) responses.set(task, outcome.responses[index]!);
    if (core === undefined) return outcome;
    return { ...outcome, tests: outcome.tests.map((test) => ({ ...test, name: `${test.name}, core ${core}` })) };
  });
  return {
    ...weakest(outcomes),
    tests: outcomes.flatMap(({ tests }) => tests),
    responses: setting.tasks.map((task) => responses.get(task)!),
  };
}

/** What the policy goes by, which may be more than the jobs need. */
function assumedDemands(plan: UrgencyPlan, tasks: readonly Task[]): Demand[] {
  const demands = tasks.map((task) => demandOf(task, goesByLaxity(plan) ? declaredCostOf(task) : task.maxCostNs));
  return withPenalty(demands, plan.penaltyNs);
}

function onOneCore(plan: UrgencyPlan, tasks: readonly Task[], setting: Setting): Outcome {
  const real = tasks.map((task) => demandOf(task));
  const tests = [demandTest("EDF demand", real, startTogether(tasks) ? undefined : APART)];
  const assumed = assumedDemands(plan, tasks);
  // LLF is optimal too. But off the grid of quanta, a job keeps the CPU for up to a quantum after it has ceased to be
  // the most urgent, and lots are drawn among laxities that differ by up to another. An event on any CPU
  // brings a decision on all, so every task counts for the grid.
  const isOnGrid = setting.tasks.every(
    (task) => keepsToQuanta(task, plan.quantumNs) && task.deadlineNs % plan.quantumNs === 0,
  );
  const lagNs = plan.order === "deadline" || isOnGrid ? 0 : plan.quantumNs * (plan.drawsLots ? 2 : 1);
  if (lagNs > 0 || assumed.some(({ costNs }, index) => costNs !== real[index]!.costNs)) {
    const charged = plan.penaltyNs > 0 ? "the preemption penalty" : lagNs > 0 ? "the quantum" : "the declared costs";
    const tightened = assumed.map((demand) => ({ ...demand, deadlineNs: demand.deadlineNs - lagNs }));
    tests.push(demandTest(`EDF demand with ${charged}`, tightened, `the test with ${charged} is only sufficient`));
  }
  const { verdict, note } = weakest(tests);
  const responses =
    plan.order === "deadline"
      ? edfResponses(assumed)
      : tasks.map(({ deadlineNs }) => (verdict === "schedulable" ? { value: deadlineNs } : { note: note! }));
  const ignoresCache = verdict === "schedulable" && plan.penaltyNs === 0 && tasks.some((task) => task.workingSetBytes);
  return { tests, verdict: verdict!, note: ignoresCache ? "if preemptions cost nothing" : note, responses };
}

function acrossCores(plan: UrgencyPlan, tasks: Task[], setting: Setting): Outcome {
  const { cores, overrun } = setting;
  const isEdf = plan.order === "deadline";
  const demands = assumedDemands(plan, tasks);
  // More CPUs never make a job end later under EDF.
  const single = isEdf ? onOneCore(plan, tasks, setting) : undefined;
  const fitsOne = single?.verdict === "schedulable";
  if (cores === 0) {
    const note = 'the number of CPUs is not known; give "cpus"';
    return fitsOne ? single : inapplicable("several CPUs", note, tasks);
  }
  const objection = objectionTo({ tasks, overrun }, assume.constrained);
  const slack = objection ? undefined : slackResponses(demands, cores, isEdf);
  const tests = [
    capacityTest(
      tasks.map((task) => demandOf(task)),
      cores,
    ),
    ...(fitsOne ? single.tests.map((test) => ({ ...test, name: `${test.name}, as if on one CPU` })) : []),
    ...(isEdf ? [densityTest(demands, cores)] : []),
    testOf("iterative slack", objection ? "inapplicable" : slack ? "schedulable" : "inconclusive", objection),
  ];
  if (!tests.some(({ verdict }) => verdict === "schedulable")) {
    const isProven = tests[0]!.verdict === "unschedulable";
    const note = isProven ? tests[0]!.note! : UNPROVEN;
    return {
      tests,
      verdict: isProven ? "unschedulable" : "inconclusive",
      note,
      responses: tasks.map(() => ({ note })),
    };
  }
  const responses = tasks.map(({ deadlineNs }, index) => ({
    value: Math.min(slack?.[index] ?? deadlineNs, fitsOne ? single.responses[index]!.value! : deadlineNs),
  }));
  return { tests, verdict: "schedulable", responses };
}
