// Reads a scheduler that names a user-space policy of jobs.
import { type Dispatch, settingOf } from "../../agent/schedulers/cpu/dispatch/policy-spec.js";
import { jobPolicies } from "../../agent/schedulers/cpu/policies/all.js";
import { loadPolicyModule, type ModulePlan, usersPolicy } from "../../agent/schedulers/cpu/policies/users-module.js";
import { isKernelPolicy, type Scheduler } from "../../agent/schedulers/cpu/settings.js";
import type { TaskSet } from "../../agent/schedulers/cpu/tasks/task.js";
import type { InputFiles, WorkloadSpec } from "../../agent/workloads/spec.js";
import type { Timeline } from "../../proto/messages.js";
import type { Path } from "./document.js";
import { at, fail } from "./problems.js";

/** A user-space policy takes a whole workload, so single roles cannot choose one or leave it. */
export function checkRolePolicies(path: Path, { policy = "other", roles = {} }: Scheduler): void {
  for (const [key, own] of Object.entries(roles)) {
    if (own.policy === undefined || (isKernelPolicy(own.policy) && isKernelPolicy(policy))) continue;
    const [named, fix] = isKernelPolicy(policy)
      ? [own.policy, "put it at the scheduler's top"]
      : [policy, "remove this"];
    fail([...path, "roles", key, "policy"], `cannot be set here, as ${named} schedules a whole workload; ${fix}`);
  }
}

function pinsOf(path: Path, { tasks }: TaskSet, { cpus = [], roles = {} }: Scheduler): number[] {
  if (roles.tasks?.cpus) fail([...path, "roles", "tasks", "cpus"], "belongs at the scheduler's top under this policy");
  return tasks.map(({ name }) => {
    const own = Object.hasOwn(roles, name) ? roles[name]!.cpus : undefined;
    if (!own || (own.length === 1 && cpus.includes(own[0]!))) return own ? cpus.indexOf(own[0]!) : -1;
    return fail([...path, "roles", name, "cpus"], "must be a single one of the scheduler's own cpus");
  });
}

/** `path` leads to the scheduler. Gives nothing for any other kind of policy. */
export function readDispatch(
  path: Path,
  scheduler: Scheduler,
  { spec, parameters }: { spec: WorkloadSpec; parameters: unknown },
  timeline: Timeline,
  files: InputFiles,
): Dispatch | undefined {
  const policy = jobPolicies.get(scheduler.policy ?? "");
  if (!policy || (timeline.durationNs === 0 && spec.taskSet)) return undefined;
  const set = spec.taskSet?.(parameters);
  if (!set) {
    const fix = 'use one of the kernel\'s policies, or "partition"';
    return fail(
      [...path, "policy"],
      `${policy.name} schedules the jobs of a periodic workload, and ${spec.type} has none; ${fix}`,
    );
  }
  const { cpus = [] } = scheduler;
  if (!policy.multicore && cpus.length !== 1) {
    fail(
      [...path, "cpus"],
      `${cpus.length > 0 ? "names several CPUs" : "is missing"}; ${policy.name} runs on one, as in cpus: [1]`,
    );
  }
  const cores = { cpus, pins: pinsOf(path, set, scheduler) };
  const setting = settingOf(set, cores, timeline);
  return at(path, () => {
    const plan = JSON.parse(JSON.stringify(policy.plan(scheduler as never, setting)));
    return {
      policy: policy.name,
      plan,
      ...cores,
      signals: policy.signals?.(plan, setting) ?? [],
      ...(policy.speedup && { speedup: policy.speedup(plan) }),
      ...(policy.speedup && scheduler.cpufreq !== false && { scalesClock: true }),
      ...(policy === usersPolicy && loadPolicyModule(plan as ModulePlan, setting, timeline.drainNs, files)),
    };
  });
}
