import type { z } from "zod";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { choice, integer, list, refuse, section, shorthand, text, time } from "../../../proto/schema.js";
import { jobsWithin } from "../releases.js";
import type { WorkloadSpec } from "../spec.js";

/** Job numbers stay small integers for V8, on 32-bit machines too. */
const MAX_JOBS = 1e9;

const cost = shorthand(
  "a time, or a mapping",
  (fixed) => ({ min: fixed, max: fixed }),
  section({
    min: time("0", "1h").describe("The least of a cost that is drawn uniformly, from the run's seed."),
    max: time("0", "1h").describe("The most."),
  }).transform(({ min, max }, context) =>
    min <= max ? { minNs: min, maxNs: max } : refuse(context, ["max"], "is less than min"),
  ),
);

const task = section({
  name: text.describe("Labels the task's metrics."),
  cost: cost.describe("CPU time of one job. Zero measures wake-up latency alone."),
  period: time("20us", "1h").describe("Time between releases."),
  deadline: time("1us", "1h").optional().describe("From the release. The period, if not given."),
  offset: time("0", "1h").prefault("0").describe("Time of the first release."),
  priority: integer(1, 99).optional().describe("The task's own priority under fifo or rr."),
}).transform(({ name, cost, period, deadline, offset, priority }) => ({
  name,
  minCostNs: cost.minNs,
  maxCostNs: cost.maxNs,
  periodNs: period,
  deadlineNs: deadline ?? period,
  offsetNs: offset,
  priority,
}));

const parameters = section({
  tasks: list(task, 1, 128).describe("One thread each."),
  overrun: choice(["queue", "skip", "abort"])
    .prefault("queue")
    .describe(
      "queue: a late job still runs, and later ones wait. skip: a job released while the previous one is " +
        "unfinished is dropped. abort: a job is dropped at its deadline.",
    ),
}).transform((value, context) => {
  const twin = value.tasks.findIndex(({ name }, index) => value.tasks.findIndex((t) => t.name === name) < index);
  return twin < 0 ? value : refuse(context, ["tasks", twin, "name"], "is used twice; give each task its own name");
});

export type PeriodicParameters = z.output<typeof parameters>;
export type Task = PeriodicParameters["tasks"][number];

export const periodic: WorkloadSpec<PeriodicParameters> = {
  type: "periodic",
  version: 1,
  summary: "A set of periodic tasks, each on a thread of its own, that burn CPU time.",
  parameters,
  roles: { tasks: { summary: "Runs the task set." } },
  program: new URL("./program.js", import.meta.url),
  jobs: {
    table: "jobs",
    start: "wakeup",
    response: "response",
    cost: "cost",
    deadlineNs: ({ tasks }, { task }) => tasks.find(({ name }) => name === task)?.deadlineNs,
  },

  tables: {
    jobs: {
      release: "When the job was due to be released.",
      wakeup: "From release to start. NaN if it never started.",
      response: "From release to completion. NaN if it never completed.",
      cost: "The CPU time that it was to use.",
      missed: "1 if it did not complete by its deadline.",
      dropped: "1 if it never completed.",
      job: "Always 1.",
    },
  },

  metrics: {
    response: {
      summary: "From release to completion, of the jobs that completed.",
      table: "jobs",
      column: "response",
      reduction: "distribution",
      unit: "ns",
      better: "lower",
      headline: true,
      omits: "dropped",
    },
    wakeup: {
      summary: "From release to start. It includes waiting for other threads and for the task's earlier jobs.",
      table: "jobs",
      column: "wakeup",
      reduction: "distribution",
      unit: "ns",
      better: "lower",
    },
    miss_ratio: {
      summary: "The share of released jobs that completed late or never.",
      table: "jobs",
      column: "missed",
      reduction: "mean",
      unit: "ratio",
      better: "lower",
      headline: true,
    },
    jobs: { summary: "Jobs released.", table: "jobs", column: "job", reduction: "total", unit: "count" },
    misses: {
      summary: "Jobs that completed late or never.",
      table: "jobs",
      column: "missed",
      reduction: "total",
      unit: "count",
      better: "lower",
    },
    dropped: {
      summary: "Jobs that never completed.",
      table: "jobs",
      column: "dropped",
      reduction: "total",
      unit: "count",
      better: "lower",
    },
  },

  predictions: {
    response_bound: {
      summary: "The worst response by response-time analysis, without the system's overheads.",
      unit: "ns",
      predicts: "response",
    },
  },

  taskSet: (own) => own,
  leavesNothing: () => true,

  threads({ tasks }, { timeline }) {
    return tasks.map((task) => {
      const jobs = jobsWithin(task, timeline.durationNs);
      if (jobs === 0) {
        throw new InputError(`task ${quote(task.name)} would release no job; make its offset less than the duration`);
      }
      if (jobs + timeline.warmupNs / task.periodNs > MAX_JOBS) {
        throw new InputError(`task ${quote(task.name)} would release over a billion jobs; shorten the run`);
      }
      return {
        name: task.name,
        stage: task.name,
        timing: { costNs: task.maxCostNs, periodNs: task.periodNs, deadlineNs: task.deadlineNs },
        priority: task.priority,
        series: [{ table: "jobs", labels: { task: task.name }, rowsPerSecond: 1e9 / task.periodNs, exactRows: jobs }],
      };
    });
  },

  predict({ tasks }, { responseBound }) {
    return tasks.map(({ name }) => ({ name: "response_bound", labels: { task: name }, ...responseBound(name) }));
  },
};
