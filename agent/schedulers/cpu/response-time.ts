// Response-time analysis for fixed priorities (Joseph and Pandya, 1986), over the whole busy period so that a response
// may exceed the period (Lehoczky, 1990). Offsets are ignored, which can only raise the bound.
import { sum } from "../../../base/collections.js";
import type { Scheduling } from "../../../proto/messages.js";
import type { Timing } from "./assign.js";

export interface Contender {
  name: string;
  scheduling: Scheduling;
  timing?: Timing | undefined;
}

export interface Bound {
  value?: number;
  note?: string;
}

interface Demand {
  costNs: number;
  periodNs: number;
  jitterNs: number;
}

const ENDLESS: Demand = { costNs: 1, periodNs: 1, jitterNs: 0 };

const MAX_STEPS = 20_000;
const USUAL_REALTIME_SHARE = 0.95;

/**
 * The worst response of `thread` among `all` the threads of its machine, itself included.
 * CPUs that are linked by threads' CPU sets count as one processor: exact for one CPU, and safe for several.
 * `realtimeShare` is the kernel's limit on real-time threads, which the analysis does not model.
 */
export function responseBound(
  thread: Contender,
  all: readonly Contender[],
  realtimeShare = USUAL_REALTIME_SHARE,
): Bound {
  const own = demandOf(thread);
  if (!own || !hasPriority(thread)) return { note: "the analysis covers fifo, rr, rm and dm" };
  const rivals = sharingCpus(
    thread,
    all.filter((other) => other !== thread && outranks(other, thread)),
  );
  const unbounded = rivals.find((rival) => !demandOf(rival));
  if (unbounded) return { note: `${unbounded.name} can hold the CPU without limit` };

  const demands = rivals.map((rival) => demandOf(rival)!);
  if (utilisation([own, ...demands]) > 1 + 1e-12) {
    return { note: "it and the threads above it need more than one whole CPU" };
  }
  const value = worstResponse(own, demands);
  if (value === undefined) return { note: "the busy period is too long to analyse" };

  const realtime = sharingCpus(
    thread,
    all.filter((other) => other !== thread && hasPriority(other)),
  );
  if (utilisation([thread, ...realtime].map((each) => demandOf(each) ?? ENDLESS)) > realtimeShare) {
    const percent = Math.round(realtimeShare * 100);
    return { value, note: `does not hold once the kernel throttles real-time threads, at ${percent}% of a CPU` };
  }
  const alone = rivals.length === 0 || thread.scheduling.cpus.length === 1;
  return alone ? { value } : { value, note: "pessimistic: its CPUs count as one" };
}

function hasPriority({ scheduling }: Contender): boolean {
  return scheduling.policy === "fifo" || scheduling.policy === "rr";
}

/** An equal priority counts: it may be ahead in the queue. */
function outranks(other: Contender, thread: Contender): boolean {
  if (other.scheduling.policy === "deadline") return true;
  return hasPriority(other) && other.scheduling.priority >= thread.scheduling.priority;
}

/** The candidates that can reach the thread's CPUs, directly or by pushing one another around. */
function sharingCpus(thread: Contender, candidates: readonly Contender[]): Contender[] {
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

function demandOf({ scheduling, timing }: Contender): Demand | undefined {
  // A reservation may be used at the end of one period and again at the start of the next.
  if (scheduling.policy === "deadline") {
    const { runtimeNs, periodNs } = scheduling;
    return { costNs: runtimeNs, periodNs, jitterNs: periodNs - runtimeNs };
  }
  return timing?.costNs === undefined ? undefined : { costNs: timing.costNs, periodNs: timing.periodNs, jitterNs: 0 };
}

function utilisation(demands: readonly Demand[]): number {
  return sum(demands.map(({ costNs, periodNs }) => costNs / periodNs));
}

function worstResponse({ costNs, periodNs }: Demand, rivals: readonly Demand[]): number | undefined {
  // A job without cost ends only once it gets the CPU, so rivals released at that very instant come first.
  const reachNs = costNs === 0 ? 1 : 0;
  let worstNs = 0;
  let endNs = costNs;
  for (let step = 0, job = 0; step < MAX_STEPS; step++) {
    let demandNs = (job + 1) * costNs;
    for (const rival of rivals)
      demandNs += Math.ceil((endNs + reachNs + rival.jitterNs) / rival.periodNs) * rival.costNs;
    if (demandNs > endNs) {
      endNs = demandNs;
      continue;
    }
    worstNs = Math.max(worstNs, endNs - job * periodNs);
    if (endNs <= ++job * periodNs) return worstNs;
  }
  return undefined;
}
