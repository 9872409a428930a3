import { groupBy, sum, unique } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import type { Timeline } from "../../../proto/messages.js";
import { dispatcherThreads, signalTable } from "../../dispatcher/tables.js";
import { policyOf } from "../../schedulers/cpu/policies/all.js";
import { isAperiodic, rateOf, type Task } from "../../schedulers/cpu/tasks/task.js";
import { jobsWithin } from "../releases.js";
import type { SeriesSpec, ThreadSpec } from "../spec.js";
import type { PeriodicParameters } from "./parameters.js";

/** Job numbers stay small integers for V8, on 32-bit machines too. */
const MAX_JOBS = 1e9;

/** Undefined where they arrive at random. */
function countJobs(task: Task, { durationNs }: Timeline): number | undefined {
  if (task.gaps) return task.offsetNs < durationNs ? undefined : 0;
  return task.releasesNs?.filter((timeNs) => timeNs < durationNs).length ?? jobsWithin(task, durationNs);
}

function checkTask(task: Task, { dispatch }: PeriodicParameters, timeline: Timeline): void {
  const fault = (what: string): InputError => new InputError(`task ${quote(task.name)} ${what}`);
  const { warmupNs, durationNs } = timeline;
  if (countJobs(task, timeline) === 0) throw fault("would release no job; make its offset less than the duration");
  if ((rateOf(task, durationNs) * (warmupNs + durationNs)) / 1e9 > MAX_JOBS) {
    throw fault("would release over a billion jobs; shorten the run");
  }
  if (task.windows && !(dispatch && policyOf(dispatch).windows)) {
    throw fault("has windows, which only the policy boosting-edf keeps to");
  }
  if (task.sections && dispatch) {
    throw fault(`has sections, but ${dispatch.policy} knows nothing of mutexes; use one of the kernel's policies`);
  }
  if (task.workingSetBytes && !dispatch) {
    throw fault("has a working set, which needs a user-space policy such as edf to tell it of preemptions");
  }
}

function taskThread(task: Task, { dispatch, locking = "none" }: PeriodicParameters, timeline: Timeline): ThreadSpec {
  const { name, sections = [] } = task;
  const labels = { task: name };
  const rowsPerSecond = Math.max(rateOf(task, timeline.durationNs), task.releasesNs?.length ?? 0);
  const isStretched = dispatch?.speedup !== undefined;
  const modelled = dispatch?.scalesClock ? ("without-cpufreq" as const) : true;
  const ofJobs = { labels, rowsPerSecond, exactRows: countJobs(task, timeline), ...(isStretched && { modelled }) };
  const series: SeriesSpec[] = [
    { table: "jobs", ...ofJobs },
    ...(dispatch ? [{ table: "fates", ...ofJobs }] : []),
    ...(task.workingSetBytes ? [{ table: "refills", labels, rowsPerSecond: 1000 }] : []),
    ...unique(sections.map(({ lock }) => lock)).map((lock) => ({
      table: "sections",
      labels: { ...labels, lock },
      rowsPerSecond: rowsPerSecond * sections.length,
    })),
  ];
  const holds = [...groupBy(sections, ({ lock }) => lock)].map(([lock, own]) => ({
    lock,
    holdNs: Math.max(...own.map(({ holdNs }) => holdNs)),
  }));
  return {
    name,
    stage: name,
    ...(!isAperiodic(task) && {
      timing: { costNs: task.maxCostNs, periodNs: task.periodNs, deadlineNs: task.deadlineNs },
    }),
    ...(holds.length > 0 && { locks: { protocol: locking, holds } }),
    priority: task.priority,
    series,
  };
}

export function threadsOf(parameters: PeriodicParameters, timeline: Timeline): ThreadSpec[] {
  const { tasks, dispatch } = parameters;
  for (const task of tasks) checkTask(task, parameters, timeline);
  const threads = tasks.map((task) => taskThread(task, parameters, timeline));
  if (!dispatch) return threads;
  const signals = dispatch.signals.map(({ name, labels, rowsPerSecond, modelled }) => ({
    table: signalTable(name),
    labels,
    rowsPerSecond,
    ...(modelled && { modelled }),
  }));
  const own = dispatcherThreads(2 * sum(tasks.map((task) => rateOf(task, timeline.durationNs))), signals);
  const twin = own.find(({ name }) => tasks.some((task) => task.name === name));
  if (twin) throw new InputError(`task ${quote(twin.name)} has the name of one of ${dispatch.policy}'s own threads`);
  return [...threads, ...own];
}
