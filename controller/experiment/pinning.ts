// Holds the CPUs that schedulers name against the tuning that is to shield them.

import { joinOverlapping } from "../../agent/schedulers/cpu/cpu-sets.js";
import { PINNING_REMEDY } from "../../agent/schedulers/cpu/remedies.js";
import { formatCpuList } from "../../proto/cpu-list.js";
import { fail } from "./problems.js";
import { settingsOn, shieldsCpus, type Tuning } from "./tuning.js";
import type { DraftWorkload } from "./workloads.js";

/** Returns warnings. Throws ProblemsError. */
export function checkPinning(workloads: readonly DraftWorkload[], tuning: Tuning | undefined): string[] {
  const pinned = workloads.flatMap(({ name: workload, roles }) =>
    roles.flatMap(({ group, threads }) =>
      threads.flatMap(({ settings: { policy, cpus }, origins }) =>
        cpus ? [{ workload, group, policy, cpus, path: origins.cpus! }] : [],
      ),
    ),
  );
  for (const [name, value] of Object.entries(tuning?.settings ?? {})) {
    if (shieldsCpus(name, value) && !pinned.some(({ group }) => tuning!.groups.includes(group))) {
      fail(["tuning", name], 'has no CPUs to shield; give a scheduler "cpus"');
    }
  }
  return pinned.flatMap(({ workload, group, policy, cpus, path }) => {
    const { cpuset, rt_throttling } = settingsOn(tuning, group);
    // Without throttling the kernel has no admission test, and lets a deadline thread have any CPUs.
    if (policy !== "deadline" || rt_throttling === "off") return [];
    // Only a warning: such a file passes on a node that has just these CPUs, or whose owner has set it up for that.
    if (!cpuset) {
      return `${workload}: the kernel refuses deadline on some of a node's CPUs, unless they are a cpuset. ${PINNING_REMEDY}`;
    }
    const sets = joinOverlapping(pinned.filter((other) => other.group === group).map((other) => other.cpus));
    const whole = sets.find((set) => set.includes(cpus[0]!))!;
    if (whole.length === cpus.length) return [];
    return fail(
      path,
      `gives a deadline thread only part of the cpuset ${formatCpuList(whole)}, which overlapping lists make; ` +
        "give it all of that, or CPUs that no other list has",
    );
  });
}
