// Builds the tasks that the virtual clock runs: the file's timing and priorities, with the costs of the stored runs.
import { type Distribution, meanOf } from "../../agent/schedulers/cpu/tasks/distribution.js";
import { declaredCostOf, costsOf as declaredCosts, type Task } from "../../agent/schedulers/cpu/tasks/task.js";
import { InputError } from "../../base/errors.js";
import { plural } from "../../base/text.js";
import { type CostClass, classesOf, compose, drawFrom } from "./classes.js";
import { costsOf, type Measure } from "./fit.js";
import { bendsCosts } from "./islands.js";
import { type JobThread, workOf } from "./job-threads.js";
import type { JobSeries } from "./stored-jobs.js";

const FEW_JOBS = 30;
const MAX_COMPOSED_VALUES = 1_000_000;

export interface Fitting {
  /** Times that lie closer than this are one class. At 0, each stands for itself. */
  gapNs: number;
  cautious: boolean;
}

export interface Cost {
  /** `file`: the stored runs did not do this work. */
  from: Measure | "file" | "composed";
  /** The jobs that it was fitted to. */
  jobs: number;
  meanNs: number;
  maxNs: number;
  /** Where a gap was given. */
  classes?: CostClass[];
}

export interface ModelTask {
  /** Several, if it is composed. */
  members: JobThread[];
  task: Task;
  cost: Cost;
  notes: string[];
}

const describe = (from: Cost["from"], jobs: number, costs: Distribution): Cost => ({
  from,
  jobs,
  meanNs: meanOf(costs),
  maxNs: costs.maxNs,
});

const withCosts = (task: Task, costs: Distribution): Task => ({
  ...task,
  costs,
  minCostNs: costs.minNs,
  maxCostNs: costs.maxNs,
});

/** Throws InputError if nothing gives its cost. */
export function modelTask(one: JobThread, stored: readonly JobSeries[], wanted: Measure, fitting: Fitting): ModelTask {
  const { name, declared, thread } = one;
  const namesakes = stored.filter((series) => series.thread.name === name);
  const own = namesakes.filter((series) => workOf(series.thread) === workOf(one) && !bendsCosts(series.thread));
  const { measure, timesNs, omitted } = costsOf(own, wanted);
  const priority = thread.scheduling.priority;
  if (timesNs.length === 0) {
    if (declared) {
      const cost = describe("file", 0, declaredCosts(declared));
      return { members: [one], task: { ...declared, priority }, cost, notes: [] };
    }
    if (own.length > 0) throw new InputError(`the cost of ${name} takes a run with "trace: true"`);
    throw new InputError(`the cost of ${name} is not known: no stored run had its module and parameters`);
  }
  const classes = classesOf(timesNs, fitting.gapNs);
  const costs = drawFrom(classes, fitting.cautious);
  const { periodNs = 0, deadlineNs = 0 } = thread.timing ?? {};
  const timing: Task = declared
    ? { ...declared, declaredCostNs: declaredCostOf(declared) }
    : {
        name,
        minCostNs: 0,
        maxCostNs: 0,
        periodNs,
        deadlineNs,
        offsetNs: own.flatMap(({ jobs }) => jobs)[0]!.releaseNs,
      };
  return {
    members: [one],
    task: withCosts({ ...timing, priority }, costs),
    cost: { ...describe(measure, timesNs.length, costs), ...(fitting.gapNs > 0 && { classes }) },
    notes: [
      ...(timesNs.length < FEW_JOBS ? [`its cost rests on ${plural(timesNs.length, "job")} alone`] : []),
      ...(omitted > 0
        ? [`its cost leaves out ${plural(omitted, "job")} that the trace did not follow to the end`]
        : []),
    ],
  };
}

/** Puts one task in place of those that are named. Throws InputError. */
export function composeTasks(tasks: readonly ModelTask[], names: readonly string[]): ModelTask[] {
  const chosen = tasks.filter(({ members }) => names.includes(members[0]!.name));
  if (chosen.length === 0) return [...tasks];
  const fail = (cause: string): never => {
    throw new InputError(`cannot compose ${names.join(", ")}: ${cause}`);
  };
  if (chosen.length < names.length) fail("they do not share their CPUs");
  if (chosen.some(({ task, members }) => members[0]!.dispatch || task.gaps || task.periodNs === 0))
    fail("it takes periodic tasks with fixed priorities");
  const priorities = chosen.map(({ task }) => task.priority!);
  const [least, most] = [Math.min(...priorities), Math.max(...priorities)];
  const rest = tasks.filter((one) => !chosen.includes(one));
  const between = rest.find(({ task }) => task.priority! >= least && task.priority! <= most);
  if (between) fail(`${between.members[0]!.name} has a priority among theirs`);
  const parts = chosen.map(({ task, members }) => {
    const { minNs, maxNs, table = [{ valueNs: maxNs, probability: 1 }] } = declaredCosts(task);
    if (minNs < maxNs && table.length === 1) fail(`${members[0]!.name} has a range of costs that was not fitted`);
    return { periodNs: task.periodNs, table };
  });
  if (parts.reduce((count, { table }) => count * table.length, 1) > MAX_COMPOSED_VALUES)
    fail("their costs have too many classes; give a wider --gap");
  const { periodNs, costs } = compose(parts);
  const fastest = chosen.find(({ task }) => task.periodNs === periodNs)!.task;
  const task = withCosts({ ...fastest, deadlineNs: periodNs, priority: most }, costs);
  const members = chosen.flatMap((one) => one.members);
  const jobs = Math.min(...chosen.map(({ cost }) => cost.jobs));
  return [
    ...rest,
    { members, task, cost: describe("composed", jobs, costs), notes: chosen.flatMap(({ notes }) => notes) },
  ];
}
