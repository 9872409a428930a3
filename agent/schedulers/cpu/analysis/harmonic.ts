// A component that is admitted and keeps to its contract gets its supply in time, whatever the others do.
import { quote } from "../../../../base/text.js";
import type { Labels, Prediction } from "../../../workloads/spec.js";
import type { Bound } from "../response-time.js";
import type { Task, TaskSet } from "../tasks/task.js";
import {
  Admissions,
  type Component,
  chargesOf,
  type HarmonicPlan,
  isBursty,
  isOnTicks,
  type Workload,
} from "./contracts.js";
import { assume, figure, objectionTo, type Test, type Theory, testOf, theoryOf, weakest } from "./theory.js";

export const labelsOf = ({ name }: Component, { k, l }: Workload): Labels => ({
  component: name,
  workload: `${k}/${l}`,
});

export function analyseHarmonic(plan: HarmonicPlan, set: TaskSet): Theory {
  const { tickNs, base, components } = plan;
  const { tasks } = set;
  const admissions = new Admissions(plan);
  const responses: Bound[] = [];
  const supplies: Prediction[] = [];
  const tests: Test[] = [];
  const steady = (task: Task): string | false =>
    isBursty(task, tickNs) && "can release more jobs than any contract covers";
  while (admissions.nextNs < Number.POSITIVE_INFINITY) {
    const before = [...admissions.remaining];
    const index = admissions.step();
    const component = components[index];
    if (!component) continue;
    const { name, contract } = component;
    const members = contract.flatMap((workload) => workload.tasks.map((task) => tasks[task]!));
    const rejection = admissions.isAdmitted[index] ? undefined : `component ${quote(name)} is rejected`;
    const note =
      rejection ??
      objectionTo(set, assume.noLocks) ??
      objectionTo({ ...set, tasks: members }, assume.honest, steady, assume.noSkips);
    const after = chargesOf(contract, plan).map((charge, i) => before[i]! - charge);
    tests.push(
      testOf(`admission of ${name}`, rejection ? "unschedulable" : note ? "inapplicable" : "schedulable", note, [
        figure("contract", contract.map(({ k, l, w }) => `(${k},${l},${w})`).join(" ")),
        figure("remaining", after.join(", ")),
      ]),
    );
    for (const workload of contract) {
      const value = base ** workload.k * tickNs;
      supplies.push({ name: "supply_bound", labels: labelsOf(component, workload), ...(note ? { note } : { value }) });
      for (const task of workload.tasks) {
        responses[task] = note ? { note } : { value: value + (isOnTicks(tasks[task]!, tickNs) ? 0 : tickNs) };
      }
    }
  }
  const { verdict, note } = weakest(tests);
  const isPassing = components.some(({ joinNs, leaveNs }) => joinNs !== undefined || leaveNs !== undefined);
  const caveat = isPassing ? "of the jobs that are released while their component is there" : undefined;
  const { predictions } = theoryOf(tasks, { tests, verdict: verdict!, note: note ?? caveat, responses });
  return { tests, predictions: [...predictions, ...supplies] };
}
