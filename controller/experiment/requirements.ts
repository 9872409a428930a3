// What a workload type or a whole experiment asks of a node, for the doctor.
import { joinOverlapping } from "../../agent/schedulers/cpu/cpu-sets.js";
import { specFor } from "../../agent/workloads/catalog.js";
import type { Need } from "../../agent/workloads/needs.js";
import type { Labels, WorkloadSpec } from "../../agent/workloads/spec.js";
import type { Requirement, SettingName } from "../../proto/conditions.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import type { Experiment, Role, Workload } from "./model.js";
import type { Plan } from "./plan.js";
import { settingsOn, shieldsCpus } from "./tuning.js";

const required = (kind: string, name: string, purpose: string): Requirement => ({
  kind,
  name,
  purpose,
  optional: false,
  fix: "",
});

function fromNeed({ kind, purpose, fix = "" }: Need, name: string, owner: string): Requirement {
  return { ...required(kind, name, `${purpose} in ${owner}`), fix };
}

/** Without parameters, whatever depends on them is optional. */
export function requirementsOfType({ type, version, needs = [] }: WorkloadSpec): Requirement[] {
  const own = needs.flatMap((need) =>
    need.name === undefined ? [] : { ...fromNeed(need, need.name, type), optional: !!(need.when ?? need.names) },
  );
  return [required("workload", `${type} ${version}`, type), ...own];
}

/** Those of every point, for each group that could take a node with these labels; without labels, for all groups. */
export function requirementsOfPlan({ points }: Plan, labels?: Labels): Requirement[] {
  const all = new Map<string, Requirement>();
  for (const { experiment } of points) {
    for (const [group, { select }] of Object.entries(experiment.nodes)) {
      if (labels && Object.entries(select).some(([key, value]) => labels[key] !== value)) continue;
      for (const one of ofGroup(experiment, group)) {
        const key = JSON.stringify([one.kind, one.name]);
        if (all.get(key)?.optional ?? true) all.set(key, one);
      }
    }
  }
  return [...all.values()];
}

function ofGroup({ workloads, tuning, cooling, trace }: Experiment, group: string): Requirement[] {
  const roles = workloads.flatMap((workload) =>
    workload.roles.filter((role) => role.group === group).map((role) => ({ workload, role })),
  );
  const lists = roles.flatMap(({ role }) => role.threads.map(({ scheduling }) => scheduling.cpus));
  const measured = formatCpuList(joinOverlapping([lists.flat()])[0] ?? []);
  const settings = settingsOn(tuning, group);
  const mayPin = settings.cpuset !== undefined || settings.rt_throttling === "off";
  return [
    ...roles.flatMap(({ workload, role }) => [...ofWorkload(workload, role), ...ofScheduler(workload, role, mayPin)]),
    ...Object.entries(settings)
      .filter(([name, value]) => measured || !shieldsCpus(name, value))
      .map(([name, value]) => ({
        ...required(name, shieldsCpus(name, value) ? `${value} ${measured}` : value, `tuning.${name}`),
        optional: tuning!.optional.includes(name as SettingName),
      })),
    ...(cooling?.groups.includes(group) ? [required("thermometer", `${cooling.celsius}`, "cool_to")] : []),
    ...(trace ? [{ ...required("tracing", "", "trace"), optional: true }] : []),
  ];
}

function ofWorkload(workload: Workload, role: Role): Requirement[] {
  const { type, version, needs = [] } = specFor(workload);
  const own = needs
    .filter((need) => need.when?.(workload.parameters, role.name) ?? true)
    .flatMap((need) =>
      (need.names?.(workload.parameters) ?? [need.name!]).map((name) => fromNeed(need, name, workload.name)),
    );
  return [required("workload", `${type} ${version}`, workload.name), ...own];
}

function ofScheduler({ name }: Workload, { threads }: Role, mayPin: boolean): Requirement[] {
  return threads.flatMap(({ policy, scheduling: { priority, nice, cpus } }) => {
    const [list, isDeadline] = [formatCpuList(cpus), policy === "deadline"];
    return [
      priority > 0 && required("realtime", `${priority}`, `${policy} in ${name}`),
      nice < 0 && required("nice", `${nice}`, `the scheduler of ${name}`),
      isDeadline && required("capability", "CAP_SYS_NICE", `deadline in ${name}`),
      list !== "" && required("cpus", list, `the scheduler of ${name}`),
      list !== "" && isDeadline && !mayPin && required("pinned-deadline", list, name),
    ].filter((one) => one !== false);
  });
}
