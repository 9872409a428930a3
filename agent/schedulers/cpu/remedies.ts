import { formatCpuList } from "../../../proto/cpu-list.js";
import type { Facts, Scheduling } from "../../../proto/messages.js";
import { formatQuantity } from "../../../proto/units.js";

export const REALTIME_REMEDY =
  'Start the agent as root (with --local, run rtbed under sudo), or add "<user> - rtprio 99" to ' +
  "/etc/security/limits.conf and log in again. In a container, add --cap-add SYS_NICE.";

export const PINNING_REMEDY = 'Remove "cpus" from this scheduler, or add "tuning: { cpuset: exclusive }".';

/** `SCHED_FIFO priority 50 on CPUs 1` */
export function describeScheduling(scheduling: Scheduling): string {
  const { policy, priority, nice, cpus, runtimeNs, deadlineNs, periodNs } = scheduling;
  const [runtime, deadline, period] = [runtimeNs, deadlineNs, periodNs].map((ns) => formatQuantity(ns, "ns"));
  return [
    `SCHED_${policy.toUpperCase()}`,
    priority > 0 && `priority ${priority}`,
    nice !== 0 && `nice ${nice}`,
    periodNs > 0 && `${runtime} within ${deadline} every ${period}`,
    cpus.length > 0 && `on CPU${cpus.length > 1 ? "s" : ""} ${formatCpuList(cpus)}`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** Why the kernel answered a request with the error `code`, and what to do about it. */
export function explainRefusal(asked: Scheduling, code: string, node: Pick<Facts, "cores" | "privileges">): string {
  const capable = node.privileges?.capabilities.includes("CAP_SYS_NICE");
  if (asked.policy === "deadline") {
    if (code === "EBUSY") {
      return "the reservations add up to more than the kernel admits. Lower the costs or scheduler.runtime.";
    }
    if (code === "EINVAL") {
      return "the reservation is outside the kernel's limits, usually a period from 100us to 4s. Set scheduler.period.";
    }
    if (!capable) return "the agent lacks CAP_SYS_NICE. Start it as root (with --local, run rtbed under sudo).";
    if (asked.cpus.length < node.cores) {
      return `a deadline thread must be free to use every CPU of its cpuset. ${PINNING_REMEDY}`;
    }
  }
  if (code !== "EPERM" && code !== "EACCES") return `the kernel answered ${code}.`;
  if (capable) {
    return (
      "the agent has CAP_SYS_NICE, so its control group has no real-time budget or it is in a user namespace. " +
      "Raise the group's cpu.rt_runtime_us, or start the agent outside it."
    );
  }
  if (asked.priority > 0) return `the agent lacks CAP_SYS_NICE, and its rtprio limit is too low. ${REALTIME_REMEDY}`;
  return (
    "the agent lacks CAP_SYS_NICE, so it cannot go below its own nice value. " +
    "Raise scheduler.nice, or start the agent as root (with --local, run rtbed under sudo)."
  );
}
