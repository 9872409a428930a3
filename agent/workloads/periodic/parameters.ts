import type { z } from "zod";
import { InputError } from "../../../base/errors.js";
import { choice, integer, list, refuse, section, share, time } from "../../../proto/schema.js";
import type { Dispatch } from "../../schedulers/cpu/dispatch/policy-spec.js";
import { generateTasks } from "../../schedulers/cpu/tasks/generation.js";
import type { Task, TaskSet } from "../../schedulers/cpu/tasks/task.js";
import { task } from "./task-keys.js";

const MAX_TASKS = 128;

const generate = section({
  tasks: integer(1, MAX_TASKS).describe("How many. They are named t1, t2 and so on."),
  utilisation: share("0.1%", "12800%").describe("Of all together, where 100% is one CPU."),
  period: section({
    min: time("100us", "1h").describe("The shortest. Periods are log-uniform."),
    max: time("100us", "1h").describe("The longest."),
    step: time("1us", "1h")
      .prefault("1ms")
      .describe("Periods are rounded down to a multiple of it, within their range."),
  }).describe("The range of periods."),
  deadline: share("1%", "1000%").prefault("100%").describe("Each deadline's share of its period."),
  seed: integer(0, Number.MAX_SAFE_INTEGER).prefault(1).describe("Chooses the set. Sweep it for many."),
}).transform(({ tasks, period, ...rest }, context): Task[] => {
  if (period.max < period.min) return refuse(context, ["period", "max"], "is less than min");
  try {
    return generateTasks({
      ...rest,
      count: tasks,
      minPeriodNs: period.min,
      maxPeriodNs: period.max,
      stepNs: period.step,
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return refuse(context, [], error.message);
  }
});

export interface PeriodicParameters extends TaskSet {
  /** Under a user-space policy. */
  dispatch?: Dispatch;
}

export const parameters: z.ZodType<PeriodicParameters, unknown> = section({
  tasks: list(task, 1, MAX_TASKS).optional().describe("One thread each."),
  generate: generate.optional().describe("A random set of periodic tasks, in place of tasks or after them."),
  overrun: choice(["queue", "skip", "abort"])
    .prefault("queue")
    .describe(
      "queue: a late job still runs, and later ones wait. skip: a job released while the previous one is " +
        "unfinished is dropped. abort: a job is dropped at its deadline.",
    ),
  locking: choice(["none", "inherit", "ceiling"], (typed) => typed.replace(/^inheritance$/, "inherit"))
    .optional()
    .describe("The protocol of the mutexes in sections. none, if not given."),
})
  .transform(({ tasks: listed = [], generate: generated = [], overrun, locking }, context) => {
    const tasks = [...listed, ...generated];
    if (tasks.length === 0) return refuse(context, ["tasks"], "is missing; give a list");
    if (tasks.length > MAX_TASKS) return refuse(context, ["generate", "tasks"], `makes over ${MAX_TASKS} tasks in all`);
    const names = tasks.map(({ name }) => name);
    const twin = listed.findIndex(
      ({ name }, index) => names.indexOf(name) < index || names.includes(name, listed.length),
    );
    if (twin >= 0) return refuse(context, ["tasks", twin, "name"], "is used twice; give each task its own name");
    return { tasks, overrun, ...(locking && { locking }) };
  })
  .meta({ needsOneOf: ["tasks", "generate"] });
