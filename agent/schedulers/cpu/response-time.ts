// Response-time analysis of threads under the kernel's fixed priorities, among all the threads of their machine.
import type { Scheduling } from "../../../proto/messages.js";
import type { Locks, ThreadSpec } from "../../workloads/spec.js";
import { blockingOf } from "./analysis/blocking.js";
import { type Load, ROUNDING, responseBelow, utilisationOf } from "./analysis/fixed-priority.js";
import { foreignLoad, type Partition } from "./analysis/partition.js";
import type { Timing } from "./assign.js";

export interface Contender {
  name: string;
  scheduling: Scheduling;
  timing?: Timing | undefined;
  /** Equal for the threads of one role on one node, which share their mutexes and their dispatcher, or of one partition. */
  role?: string;
  locks?: Locks | undefined;
  duty?: ThreadSpec["duty"];
  /** Equal for the threads that one cycle of time partitions takes turns with, and for its dispatcher. */
  cycle?: string | undefined;
  partition?: Slots | undefined;
}

export interface Slots extends Partition {
  /** The share of the cycle that belongs to partitions with real-time threads. */
  realtimeShare: number;
}

export interface Bound {
  value?: number;
  note?: string;
}

const ENDLESS: Load = { costNs: 1, periodNs: 1 };
export const USUAL_REALTIME_SHARE = 0.95;

export function throttlingNote(realtimeShare: number): string {
  return `does not hold once the kernel throttles real-time threads, at ${Math.round(realtimeShare * 100)}% of a CPU`;
}

/**
 * The worst response of `thread` among the threads of its machine, itself included.
 * CPUs that are linked by threads' CPU sets count as one processor: exact for one CPU, and safe for several.
 * `realtimeShare` is the kernel's limit on real-time threads, which the analysis does not model.
 */
export function responseBound(
  thread: Contender,
  machine: readonly Contender[],
  realtimeShare = USUAL_REALTIME_SHARE,
): Bound {
  if (!hasPriority(thread)) return { note: "the analysis covers fifo, rr, rm and dm" };
  const own = demandOf(thread);
  if (!own) return { note: "its jobs may come at any rate" };
  const others = othersOf(thread, machine);
  const rivals = sharingCpus(
    thread,
    others.filter((other) => outranks(other, thread)),
  );
  const unbounded = rivals.find((rival) => !demandOf(rival));
  if (unbounded) return { note: `${unbounded.name} can hold the CPU without limit` };
  const blocking = blockingOf(thread, rivals, others);
  if (blocking.value === undefined) return blocking;

  const { partition } = thread;
  const demands = [...rivals.map((rival) => demandOf(rival)!), ...(partition ? [foreignLoad(partition)] : [])];
  if (utilisationOf([own, ...demands]) > 1 + ROUNDING) {
    return {
      note: `it and the threads above it need more than ${partition ? "the partition's share" : "one whole CPU"}`,
    };
  }
  const bound = responseBelow({ ...own, blockingNs: blocking.value }, demands);
  if (bound.value === undefined) return bound;

  const realtime = [thread, ...sharingCpus(thread, others.filter(hasPriority))];
  const load = partition?.realtimeShare ?? utilisationOf(realtime.map((each) => demandOf(each) ?? ENDLESS));
  if (load > realtimeShare) return { ...bound, note: throttlingNote(realtimeShare) };
  const alone = rivals.length === 0 || thread.scheduling.cpus.length === 1;
  return alone ? bound : { ...bound, note: "pessimistic: its CPUs count as one" };
}

export function hasPriority({ scheduling }: Contender): boolean {
  return scheduling.policy === "fifo" || scheduling.policy === "rr";
}

/** Those that can run while it could. A watchdog's few microseconds count among the system's overheads. */
export function othersOf(thread: Contender, machine: readonly Contender[]): Contender[] {
  const takesTurns = ({ cycle, role }: Contender): boolean =>
    cycle !== undefined && cycle === thread.cycle && role !== thread.role;
  return machine.filter((other) => other !== thread && other.duty !== "watchdog" && !takesTurns(other));
}

/** An equal priority counts: it may be ahead in the queue. */
export function outranks(other: Contender, thread: Contender): boolean {
  if (other.scheduling.policy === "deadline") return true;
  return hasPriority(other) && other.scheduling.priority >= thread.scheduling.priority;
}

/** The candidates that can reach the thread's CPUs, directly or by pushing one another around. */
export function sharingCpus(thread: Contender, candidates: readonly Contender[]): Contender[] {
  const linked = new Set([thread]);
  for (const { scheduling: member } of linked) {
    if (member.cpus.length === 0) return [...candidates];
    for (const other of candidates) {
      const { cpus } = other.scheduling;
      if (cpus.length === 0 || cpus.some((cpu) => member.cpus.includes(cpu))) linked.add(other);
    }
    if (linked.size > candidates.length) break;
  }
  return [...linked].slice(1);
}

function demandOf({ scheduling, timing }: Contender): Load | undefined {
  // A reservation may be used at the end of one period and again at the start of the next.
  if (scheduling.policy === "deadline") {
    const { runtimeNs, periodNs } = scheduling;
    return { costNs: runtimeNs, periodNs, jitterNs: periodNs - runtimeNs };
  }
  return timing?.costNs === undefined ? undefined : { costNs: timing.costNs, periodNs: timing.periodNs };
}
