import { z } from "zod";
import { choice, cpuList, integer, section, shorthand, time } from "../../../proto/schema.js";

export const POLICIES = ["other", "batch", "idle", "fifo", "rr", "deadline", "rm", "dm"] as const;
export type Policy = (typeof POLICIES)[number];

export const policy = choice(POLICIES, (typed) => typed.replace(/^sched-/, "").replace(/^normal$/, "other"));

const keys = {
  policy: policy.optional().describe("other, if not given."),
  priority: integer(1, 99).optional().describe("For fifo and rr; for rm and dm, the highest. 50, if not given."),
  nice: integer(-20, 19).optional().describe("For other and batch. 0, if not given."),
  cpus: cpuList.optional().describe("All that the agent may use, if not given."),
  runtime: time("2us", "4s").optional().describe("For deadline: CPU time in each period."),
  period: time("100us", "4s").optional().describe("For deadline. A periodic thread's own, if not given."),
  deadline: time("2us", "4s").optional().describe("For deadline. A periodic thread's own, or else the period."),
};

const orPolicy = <T>(schema: z.ZodType<T, unknown>): z.ZodType<T, unknown> =>
  shorthand("a policy, or a mapping", (name) => ({ policy: name }), schema);

const settings = orPolicy(section(keys));

export const scheduler = orPolicy(
  section({
    ...keys,
    roles: z
      .record(z.string(), settings, "must be a mapping from roles or stages to their settings")
      .optional()
      .describe("The same keys, for single roles or stages."),
  }),
);

export type Settings = z.output<typeof settings>;
export type Scheduler = z.output<typeof scheduler>;
