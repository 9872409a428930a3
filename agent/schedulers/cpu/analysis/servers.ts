// What a server for aperiodic jobs leaves to the periodic tasks, and what it can promise its own jobs.
import { sum } from "../../../../base/collections.js";
import { quote } from "../../../../base/text.js";
import type { Bound } from "../response-time.js";
import { declaredCostOf, isAperiodic, NO_DEADLINE_NS, type Task, type TaskSet } from "../tasks/task.js";
import { demandTest } from "./demand.js";
import { type Load, ROUNDING, responseBelow, utilisationOf } from "./fixed-priority.js";
import {
  APART,
  assume,
  demandOf,
  densityOf,
  figure,
  inapplicable,
  leastGapOf,
  type Outcome,
  objectionTo,
  startTogether,
  type Test,
  type Theory,
  testOf,
  theoryOf,
  weakest,
} from "./theory.js";

export interface ServerPlan {
  runtimeNs: number;
  periodNs: number;
  /** Each task's, where 0 is the most urgent. The aperiodic ones have the server's. */
  ranks: number[];
}

/** The longest that an aperiodic job would take on a CPU of its server's own, as fast as this share. */
function fluidDelay(tasks: readonly Task[], share: number, costOf: (task: Task) => number): Bound {
  const streams = tasks.filter(({ releasesNs }) => !releasesNs);
  const streamed = sum(streams.map((task) => costOf(task) / leastGapOf(task)));
  if (!(streamed <= share + ROUNDING)) return { note: "aperiodic jobs can arrive faster than the server works" };
  const listed = tasks
    .flatMap((task) => task.releasesNs?.map((timeNs) => ({ timeNs, costNs: costOf(task) })) ?? [])
    .sort((a, b) => a.timeNs - b.timeNs);
  let [backlogNs, mostNs, lastNs] = [0, 0, 0];
  for (const { timeNs, costNs } of listed) {
    backlogNs = Math.max(0, backlogNs - (timeNs - lastNs) * Math.max(0, share - streamed)) + costNs;
    [mostNs, lastNs] = [Math.max(mostNs, backlogNs), timeNs];
  }
  return { value: Math.ceil((mostNs + sum(streams.map(costOf))) / share - 1e-3) };
}

/** Adds the aperiodic tasks, which share one bound, to the outcome of the periodic ones. */
function withAperiodic(tasks: readonly Task[], periodic: Outcome, bound: Bound): Outcome {
  const remaining = [...periodic.responses];
  const responses = tasks.map((task) => (isAperiodic(task) ? bound : remaining.shift()!));
  const due = tasks.filter((task) => isAperiodic(task) && task.deadlineNs < NO_DEADLINE_NS);
  if (due.length === 0) return { ...periodic, responses };
  const unsure = due.find(({ deadlineNs }) => !(bound.value! <= deadlineNs));
  const test = testOf(
    "aperiodic deadlines",
    unsure ? "inconclusive" : "schedulable",
    unsure && `task ${quote(unsure.name)} has no response bound within its deadline`,
    bound.value === undefined ? [] : [figure("response_bound", bound.value, "ns")],
  );
  const { verdict, note } = weakest([periodic, test]);
  return { tests: [...periodic.tests, test], verdict: verdict!, note, responses };
}

/**
 * To the tasks below it, a sporadic server is a periodic task. A deferrable one can spend a budget at the end of one
 * period and another at the start of the next, like a task with release jitter.
 */
export function analyseRankedServer(kind: "sporadic" | "deferrable", plan: ServerPlan, set: TaskSet): Theory {
  const { tasks } = set;
  const name = "response time with the server";
  const objection = objectionTo(set, assume.noLocks, assume.noSkips);
  if (objection) return theoryOf(tasks, inapplicable(name, objection, tasks));
  const { runtimeNs, periodNs, ranks } = plan;
  const server: Load = { costNs: runtimeNs, periodNs, jitterNs: kind === "deferrable" ? periodNs - runtimeNs : 0 };
  const periodic = tasks.filter((task) => !isAperiodic(task));
  const rankOf = (task: Task): number => ranks[tasks.indexOf(task)]!;
  const above = (rank: number): Load[] => periodic.filter((task) => rankOf(task) < rank).map((task) => demandOf(task));
  const serverRank = ranks[tasks.findIndex(isAperiodic)] ?? Number.POSITIVE_INFINITY;

  const responses = periodic.map((task) =>
    responseBelow(demandOf(task), [...above(rankOf(task)), ...(serverRank < rankOf(task) ? [server] : [])]),
  );
  const late = periodic.filter(({ deadlineNs }, index) => !(responses[index]!.value! <= deadlineNs));
  const lost = late.find((task) => {
    const rivals = above(rankOf(task));
    if (utilisationOf([demandOf(task), ...rivals]) > 1 + ROUNDING) return true;
    return startTogether(periodic) && responseBelow(demandOf(task), rivals).value! > task.deadlineNs;
  });
  const verdict = lost ? "unschedulable" : late.length > 0 ? "inconclusive" : "schedulable";
  const note = lost
    ? `task ${quote(lost.name)} can miss even without the server`
    : late[0] && `task ${quote(late[0].name)} can miss if the releases and the server's work fall at their worst`;
  const figures = [
    figure("periodic_utilisation", utilisationOf(periodic.map((task) => demandOf(task))), "ratio"),
    figure("bandwidth", runtimeNs / periodNs, "ratio"),
  ];

  // Work waits up to a period for budget, and the budget of its last period may come at that period's end.
  const fluid = fluidDelay(tasks.filter(isAperiodic), runtimeNs / periodNs, ({ maxCostNs }) => maxCostNs);
  const isSupplied = responseBelow({ costNs: runtimeNs, periodNs }, above(serverRank)).value! <= periodNs;
  const bound: Bound = !isSupplied
    ? { note: "the tasks above the server can keep it from its budget" }
    : fluid.value === undefined
      ? fluid
      : { value: fluid.value + 2 * periodNs };
  const outcome: Outcome = { tests: [testOf(name, verdict, note, figures)], verdict, note, responses };
  return theoryOf(tasks, withAperiodic(tasks, outcome, bound));
}

/** The periodic tasks and the server's own deadlines are safe if the tasks fit a CPU that is slower by its bandwidth. */
export function analyseBandwidthServer(bandwidth: number, set: TaskSet): Outcome {
  const { tasks } = set;
  const objection = objectionTo(set, assume.noLocks, assume.noSkips);
  if (objection) return inapplicable("bandwidth", objection, tasks);
  const periodic = tasks.filter((task) => !isAperiodic(task));
  const aperiodic = tasks.filter(isAperiodic);
  const demands = periodic.map((task) => demandOf(task));
  const taken = aperiodic.length > 0 ? bandwidth : 0;
  const density = sum(demands.map(densityOf));
  const figures = [figure("periodic_density", density, "ratio"), figure("bandwidth", bandwidth, "ratio")];
  const tests: Test[] = [
    testOf("bandwidth", density + taken <= 1 + ROUNDING ? "schedulable" : "inconclusive", undefined, figures),
  ];
  if (tests[0]!.verdict !== "schedulable") {
    const alone = demandTest("EDF demand without the server", demands, startTogether(periodic) ? undefined : APART);
    const slowed = demands.map((demand) => ({ ...demand, costNs: Math.ceil(demand.costNs / (1 - taken)) }));
    const doubt = "the server may not use its bandwidth";
    tests.push(alone.verdict === "schedulable" ? demandTest("EDF demand beside the server", slowed, doubt) : alone);
  }
  const { verdict, note } = tests.at(-1)!;
  const isSafe = verdict === "schedulable";
  const unsure = isSafe ? objectionTo({ ...set, tasks: aperiodic }, assume.honest) : note;
  const responses = periodic.map(({ deadlineNs }) => (isSafe ? { value: deadlineNs } : { note: note! }));
  const bound = unsure ? { note: unsure } : fluidDelay(aperiodic, bandwidth, declaredCostOf);
  return withAperiodic(tasks, { tests, verdict: verdict!, note, responses }, bound);
}
