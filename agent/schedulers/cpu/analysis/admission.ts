// What admission-edf guarantees: a job that it accepts, and that stays within its budget, meets its deadline.
import { sum } from "../../../../base/collections.js";
import { quote } from "../../../../base/text.js";
import { chanceUpTo, quantileOf } from "../tasks/distribution.js";
import { costsOf, declaredCostOf, isAperiodic, type Task, type TaskSet } from "../tasks/task.js";
import { demandTest } from "./demand.js";
import {
  APART,
  assume,
  byTask,
  demandOf,
  densityOf,
  figure,
  type Outcome,
  objectionTo,
  startTogether,
  type Theory,
  testOf,
  theoryOf,
} from "./theory.js";

export interface AdmissionPlan {
  budgetsNs: number[];
  /** The share of the CPU that aperiodic jobs may be promised. */
  spare: number;
  isPrinted: boolean;
  excess: "drop" | "resubmit" | "slack";
}

/** With `epsilon`, the least that all but that share of the jobs stay within. */
export function budgetsOf(tasks: readonly Task[], epsilon: number | undefined, marginNs: number): number[] {
  return tasks.map(
    (task) => marginNs + (epsilon === undefined ? declaredCostOf(task) : quantileOf(costsOf(task), 1 - epsilon)),
  );
}

/** The paper's utilisation, for deadlines that may be shorter than periods. */
export function periodicDensity(tasks: readonly Task[], budgetsNs: readonly number[]): number {
  return sum(tasks.map((task, index) => (isAperiodic(task) ? 0 : densityOf(demandOf(task, budgetsNs[index])))));
}

export function analyseAdmission({ budgetsNs, spare, isPrinted, excess }: AdmissionPlan, set: TaskSet): Theory {
  const { tasks } = set;
  const budgetOf = (task: Task): number => budgetsNs[tasks.indexOf(task)]!;
  const periodic = tasks.filter((task) => !isAperiodic(task));
  const overrunning = tasks.find((task) => task.maxCostNs > budgetOf(task));
  const asks = periodic.length < tasks.length || (overrunning && excess !== "drop");
  const objection =
    (isPrinted && asks && "the printed test is unsafe: it admits jobs that make others miss") ||
    objectionTo(set, assume.noLocks, assume.noSkips);

  // Aperiodic jobs get only what the periodic tasks' density leaves, so the budgets of those alone decide.
  const used = periodic.map((task) => demandOf(task, Math.min(budgetOf(task), task.maxCostNs)));
  const name = "EDF demand of the periodic tasks, within their budgets";
  const test =
    objection || periodic.length === 0
      ? testOf(name, objection ? "inapplicable" : "schedulable", objection)
      : demandTest(name, used, startTogether(periodic) ? undefined : APART);
  const isSafe = test.verdict === "schedulable";
  const losses = tasks.map((task) =>
    isSafe ? { value: 1 - chanceUpTo(costsOf(task), budgetOf(task)) } : { note: test.note! },
  );
  const figures = [
    figure("periodic_density", periodicDensity(tasks, budgetsNs), "ratio"),
    figure("aperiodic_share", spare, "ratio"),
    ...tasks.map((task) => figure("budget", budgetOf(task), "ns", { task: task.name })),
  ];
  const outcome: Outcome = {
    tests: [{ name: isPrinted ? "admission by the printed test, which is unsafe" : "admission", figures }, test],
    verdict: test.verdict!,
    note: isSafe && periodic.length < tasks.length ? "of the jobs that are accepted" : test.note,
    responses: tasks.map(({ deadlineNs }) => (isSafe ? { value: deadlineNs } : { note: test.note! })),
  };
  if (isSafe && overrunning) {
    outcome.verdict = "inconclusive";
    outcome.note = `task ${quote(overrunning.name)} may outrun its budget; see loss_bound`;
  }
  const { tests, predictions } = theoryOf(tasks, outcome);
  return { tests, predictions: [...predictions, ...byTask("loss_bound", tasks, losses)] };
}
