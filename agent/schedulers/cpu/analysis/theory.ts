// What every analysis gives, and what they all ask of a task set.
import { quote } from "../../../../base/text.js";
import type { Unit } from "../../../../proto/units.js";
import type { Labels, Prediction } from "../../../workloads/spec.js";
import type { Bound } from "../response-time.js";
import { isAperiodic, type Task, type TaskSet } from "../tasks/task.js";
import type { Load } from "./fixed-priority.js";

export interface Figure {
  name: string;
  labels: Labels;
  value: number | string;
  unit?: Unit | "watts";
}

/** A sufficient test that fails is `inconclusive`. One whose assumptions fail is `inapplicable`. */
export type Verdict = "schedulable" | "unschedulable" | "inconclusive" | "inapplicable";

/** Without a verdict, it only has figures to show. */
export interface Test {
  name: string;
  verdict?: Verdict;
  note?: string;
  figures: Figure[];
}

export interface Theory {
  tests: Test[];
  predictions: Prediction[];
}

/** The tests of some tasks, and a response bound for each. */
export interface Outcome {
  tests: Test[];
  verdict: Verdict;
  note?: string | undefined;
  responses: Bound[];
}

export interface Demand extends Load {
  deadlineNs: number;
}

export function figure(name: string, value: number | string, unit?: Figure["unit"], labels: Labels = {}): Figure {
  return { name, labels, value, ...(unit && { unit }) };
}

/** The least time between two releases. It is infinite for a task with a single one. */
export function leastGapOf({ periodNs, gaps, releasesNs }: Task): number {
  if (!releasesNs) return periodNs + (gaps?.minNs ?? 0);
  return releasesNs.reduce(
    (least, timeNs, index) => (index > 0 ? Math.min(least, timeNs - releasesNs[index - 1]!) : least),
    Number.POSITIVE_INFINITY,
  );
}

export function demandOf(task: Task, costNs = task.maxCostNs): Demand {
  return { costNs, periodNs: leastGapOf(task), deadlineNs: task.deadlineNs };
}

export const densityOf = ({ costNs, periodNs, deadlineNs }: Demand): number => costNs / Math.min(periodNs, deadlineNs);

/** Only then does a test's worst case, in which all release at once, surely come about. */
export const startTogether = (tasks: readonly Task[]): boolean =>
  tasks.every(({ offsetNs }) => offsetNs === tasks[0]!.offsetNs);

export const APART = "the offsets may keep the worst case from arising";

type Assumption = (task: Task, set: TaskSet) => string | false | undefined;

/** Each says how a task breaks it. */
export const assume = {
  noLocks: ({ sections }) => Boolean(sections?.length) && "takes locks, which the analysis leaves out",
  noSkips: (task, { overrun }) =>
    overrun === "skip" &&
    task.deadlineNs > leastGapOf(task) &&
    "may have a job skipped while the last is still in time",
  periodic: (task) => isAperiodic(task) && "is aperiodic, which the analysis does not cover",
  constrained: (task) => task.deadlineNs > leastGapOf(task) && "has a deadline past its period",
  honest: ({ declaredCostNs, maxCostNs }) =>
    maxCostNs > (declaredCostNs ?? maxCostNs) && "may need more than it declares",
} satisfies Record<string, Assumption>;

/** Why an analysis does not apply, if it does not. */
export function objectionTo(set: TaskSet, ...assumptions: Assumption[]): string | undefined {
  for (const assumption of assumptions) {
    for (const task of set.tasks) {
      const fault = assumption(task, set);
      if (fault) return `task ${quote(task.name)} ${fault}`;
    }
  }
  return undefined;
}

export function testOf(name: string, verdict: Verdict, note: string | undefined, figures: Figure[] = []): Test {
  return { name, verdict, ...(note && { note }), figures };
}

export function inapplicable(name: string, note: string, tasks: readonly Task[]): Outcome {
  return {
    tests: [testOf(name, "inapplicable", note)],
    verdict: "inapplicable",
    note,
    responses: tasks.map(() => ({ note })),
  };
}

/** The verdict on a whole, from those on its parts. */
export function weakest<Part extends { verdict?: Verdict }>(parts: readonly Part[]): Part {
  const order = ["unschedulable", "inapplicable", "inconclusive", "schedulable"];
  return parts.toSorted((a, b) => order.indexOf(a.verdict!) - order.indexOf(b.verdict!))[0]!;
}

export function byTask(name: string, tasks: readonly Task[], bounds: readonly Bound[]): Prediction[] {
  return tasks.map((task, index) => ({ name, labels: { task: task.name }, ...bounds[index] }));
}

export function theoryOf(tasks: readonly Task[], { tests, verdict, note, responses }: Outcome): Theory {
  const isDecided = verdict === "schedulable" || verdict === "unschedulable";
  const schedulable = { ...(isDecided && { value: Number(verdict === "schedulable") }), ...(note && { note }) };
  return {
    tests,
    predictions: [
      { name: "predicted_schedulable", labels: {}, ...schedulable },
      ...byTask("response_bound", tasks, responses),
    ],
  };
}

/** A policy's `predict` and `tests`, from one analysis. */
export function fromTheory<Plan, Given>(
  analyse: (plan: Plan, setting: Given) => Theory,
): { predict(plan: Plan, setting: Given): Prediction[]; tests(plan: Plan, setting: Given): Test[] } {
  return {
    predict: (plan, setting) => analyse(plan, setting).predictions,
    tests: (plan, setting) => analyse(plan, setting).tests,
  };
}

export function greatestDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestDivisor(b, a % b);
}
