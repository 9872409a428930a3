import type { z } from "zod";
import { integer, list, oneOrMore, refuse, section, size, text, time } from "../../../proto/schema.js";
import { meanOf } from "../../schedulers/cpu/tasks/distribution.js";
import { NO_DEADLINE_NS, type Task } from "../../schedulers/cpu/tasks/task.js";
import { drawnTime } from "./times.js";

const LEAST_GAP_NS = 20_000;

const window = section({
  from: time("0", "1h").describe("From the release."),
  to: time("1us", "1h").describe("Its end."),
}).transform(({ from, to }) => ({ fromNs: from, toNs: to }));

const critical = section({
  lock: text.describe("The mutex. Tasks that name the same one share it."),
  after: time("0", "1h").prefault("0").describe("CPU time that the job has used before it."),
  hold: time("1us", "1h").describe("CPU time inside it."),
}).transform(({ lock, after, hold }) => ({ lock, afterNs: after, holdNs: hold }));

const keys = section({
  name: text.describe("Labels the task's metrics."),
  cost: drawnTime.describe("CPU time of one job. Zero measures wake-up latency alone."),
  declared_cost: time("0", "1h")
    .optional()
    .describe("What a user-space policy is told. The largest cost, if not given."),
  period: time("20us", "1h").optional().describe("Time between releases."),
  delay: drawnTime
    .optional()
    .describe("Makes it sporadic: each release comes this much more than a period after the last."),
  gap: drawnTime.optional().describe("In place of period: time between the releases of an aperiodic task."),
  at: oneOrMore(time("0", "24h"), 1, 10_000).optional().describe("In place of period: its releases."),
  deadline: time("1us", "1h")
    .optional()
    .describe("From the release. The period or the last window's end, if not given."),
  offset: time("0", "1h").prefault("0").describe("Time of the first release."),
  priority: integer(1, 99).optional().describe("The task's own priority under fifo or rr."),
  windows: list(window, 1, 64).optional().describe("For boosting-edf: a job must run whole inside one of them."),
  sections: list(critical, 1, 16).optional().describe("Parts of the cost during which a job holds a mutex."),
  working_set: size("64B", "256MiB").optional().describe("Memory that a job must load again after a preemption."),
});

type Keys = z.output<typeof keys>;
type Fault = [PropertyKey[], string];

function arrivalFault({ period, delay, gap, at }: Keys): Fault | undefined {
  const [first, second] = Object.entries({ period, gap, at }).filter(([, value]) => value !== undefined);
  if (!first) return [["period"], "is missing; give a time"];
  if (second) return [[second[0]], `cannot go with ${first[0]}; give one of period, gap and at`];
  if (delay && !period) return [["delay"], "needs a period to follow"];
  if (gap && meanOf(gap) < LEAST_GAP_NS) return [["gap"], "must be 20us or more on average"];
  return undefined;
}

function shapeFault({ cost, deadline, windows = [], sections = [] }: Keys): Fault | undefined {
  for (const [index, { fromNs, toNs }] of windows.entries()) {
    if (toNs <= fromNs) return [["windows", index, "to"], "must come after from"];
    if (fromNs < (windows[index - 1]?.toNs ?? 0))
      return [["windows", index, "from"], "is before the previous one's end"];
  }
  if (windows.length > 0 && deadline) return [["deadline"], "cannot go with windows, the last of which ends at it"];
  let endNs = 0;
  for (const [index, { afterNs, holdNs }] of sections.entries()) {
    if (afterNs < endNs)
      return [["sections", index, "after"], "is before the previous one's end; sections cannot nest"];
    endNs = afterNs + holdNs;
    if (endNs > cost.minNs) return [["sections", index, "hold"], "reaches past the job's least cost"];
  }
  return undefined;
}

export const task: z.ZodType<Task, unknown> = keys.transform((given, context): Task => {
  const fault = arrivalFault(given) ?? shapeFault(given);
  if (fault) return refuse(context, ...fault);
  const { name, cost, declared_cost, period, delay, gap = delay, at, offset, windows, sections, working_set } = given;
  return {
    name,
    minCostNs: cost.minNs,
    maxCostNs: cost.maxNs,
    periodNs: period ?? 0,
    deadlineNs: given.deadline ?? windows?.at(-1)?.toNs ?? period ?? NO_DEADLINE_NS,
    offsetNs: offset,
    priority: given.priority,
    ...((cost.table ?? cost.exponentialNs) && { costs: cost }),
    ...(declared_cost !== undefined && { declaredCostNs: declared_cost }),
    ...(gap && { gaps: gap }),
    ...(at && { releasesNs: at.map((timeNs) => offset + timeNs).sort((a, b) => a - b) }),
    ...(windows && { windows }),
    ...(sections && { sections }),
    ...(working_set && { workingSetBytes: working_set }),
  };
});
