import * as z from "zod";
import { choice, cpuList, flag, integer, oneOrMore, section, shorthand, time } from "../../../proto/schema.js";
import { jobPolicies } from "./policies/all.js";

const KERNEL_POLICIES = ["other", "batch", "idle", "fifo", "rr", "deadline", "rm", "dm"] as const;
export const POLICIES: readonly string[] = [...KERNEL_POLICIES, "partition", ...jobPolicies.keys()];
export type Policy = string;

export const isKernelPolicy = (name: Policy): boolean => (KERNEL_POLICIES as readonly string[]).includes(name);

export const policy = choice(POLICIES, (typed) => typed.replace(/^sched-/, "").replace(/^normal$/, "other"));

const keys = {
  policy: policy.optional().describe("other, if not given."),
  priority: integer(1, 99)
    .optional()
    .describe("For fifo and rr; for rm, dm and the user-space policies, the highest. 50, if not given."),
  nice: integer(-20, 19).optional().describe("For other and batch. 0, if not given."),
  cpus: cpuList.optional().describe("All that the agent may use, if not given."),
  runtime: time("2us", "4s").optional().describe("For deadline and servers: CPU time in each period."),
  period: time("100us", "4s").optional().describe("For deadline and servers. A periodic thread's own, if not given."),
  deadline: time("2us", "4s").optional().describe("For deadline. A periodic thread's own, or else the period."),
};

const partitionKeys = {
  cycle: time("200us", "10s").optional().describe("For partition: the time after which the slots repeat."),
  slots: integer(1, 1024).optional().describe("For partition: how many equal slots a cycle has."),
  owns: oneOrMore(integer(1, 1024), 1, 1024).optional().describe("For partition: its own slots, counted from 1."),
  inner: choice(["rm", "dm", "fifo", "rr", "other"])
    .optional()
    .describe("For partition: the policy inside its slots. rm, if not given."),
  boundary: time("0", "1s")
    .optional()
    .describe("For partition: what analysis takes each slot to lose. 100us, if not given."),
};

const workloadKeys = {
  ...partitionKeys,
  cpufreq: flag.optional().describe("For two-speed: false leaves the CPU's real frequency alone."),
};

const jobKeys: z.ZodRawShape = Object.assign({}, ...[...jobPolicies.values()].map((spec) => spec.keys));

const orPolicy = <T>(schema: z.ZodType<T, unknown>): z.ZodType<T, unknown> =>
  shorthand("a policy, or a mapping", (name) => ({ policy: name }), schema);

const own = orPolicy(section(keys));

export type Settings = z.output<z.ZodObject<typeof keys & typeof workloadKeys>>;

/** It holds the keys of the policies of jobs too. */
export interface Scheduler extends Settings {
  roles?: Record<string, Settings> | undefined;
}

export const scheduler: z.ZodType<Scheduler, unknown> = orPolicy(
  section({
    ...keys,
    roles: z
      .record(z.string(), own, "must be a mapping from roles or stages to their settings")
      .optional()
      .describe("The same keys, for single roles or stages."),
    ...workloadKeys,
    ...(Object.fromEntries(Object.entries(jobKeys).filter(([key]) => !(key in keys))) as object),
  }),
);

/** Whether a thread's policy reads a key. One that it does not read is ignored, so that one scheduler can serve a sweep. */
export function reads({ policy = "other", inner = "rm" }: Settings, key: string): boolean {
  if (key === "policy" || key === "cpus") return true;
  if (policy === "partition") return key === "priority" || key in partitionKeys || reads({ policy: inner }, key);
  const ofJobs = jobPolicies.get(policy);
  if (ofJobs) return key === "priority" || key in ofJobs.keys || (key === "cpufreq" && ofJobs.speedup !== undefined);
  if (key === "priority") return ["fifo", "rr", "rm", "dm"].includes(policy);
  if (key === "nice") return policy === "other" || policy === "batch";
  return policy === "deadline" && ["runtime", "period", "deadline"].includes(key);
}
