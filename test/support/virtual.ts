// Task sets on the virtual clock, with times in whole milliseconds.
import { Fate } from "../../agent/schedulers/cpu/dispatch/policy.js";
import { simulate } from "../../agent/schedulers/cpu/dispatch/virtual-clock.js";

export const MS = 1e6;

/** A period of 0 makes it aperiodic. `more` is in the model's own keys and units. */
export const task = (name, cost, period, deadline = period, more = {}) => ({
  name,
  minCostNs: cost * MS,
  maxCostNs: cost * MS,
  periodNs: period * MS,
  deadlineNs: deadline * MS,
  offsetNs: 0,
  ...more,
});

export const settingOf = (tasks, duration, more = {}) => ({
  tasks,
  overrun: "queue",
  cores: 1,
  pins: tasks.map(() => -1),
  warmupNs: 0,
  durationNs: duration * MS,
  ...more,
});

/** Gives the jobs as they ended, the stretches that ran, and the signals. */
export function onVirtualClock(spec, options, setting, seed = 1) {
  const plan = JSON.parse(JSON.stringify(spec.plan(options, setting)));
  const seen = { plan, jobs: [], stretches: [], signals: [] };
  const nameOf = (job) => job && setting.tasks[job.task].name;
  const setup = {
    ...setting,
    seeds: Array.from({ length: setting.tasks.length + 1 }, (_, index) => seed * 1000 + index),
    createPolicy: (board) => spec.create(plan, board),
  };
  const cut = simulate(
    setup,
    { drainNs: 100 * setting.durationNs, maxSteps: 5e6 },
    {
      ended: (job) =>
        seen.jobs.push({
          ...job,
          next: null,
          name: nameOf(job),
          end: job.endNs / MS,
          response: (job.endNs - job.releaseNs) / MS,
          missed: !(job.endNs <= job.deadlineNs),
          rejected: job.fate === Fate.REJECTED,
        }),
      ran: (running, fromNs, toNs) =>
        seen.stretches.push({ from: fromNs / MS, to: toNs / MS, on: running.map(nameOf) }),
      signalled: (name, labels, timeNs, value) => seen.signals.push({ name, labels, time: timeNs / MS, value }),
    },
  );
  if (cut !== undefined) throw new Error("the simulation ran out of steps");
  return seen;
}
