// EDF on one CPU. The demand test is that of Martí Campoy and others, "Schedulability Analysis in EDF Scheduler with
// Cache Memories", except that a job may end exactly at its deadline. The response bound is Spuri's (1996).
import { sum } from "../../../../base/collections.js";
import { formatQuantity } from "../../../../proto/units.js";
import { TaskHeap } from "../dispatch/task-heap.js";
import type { Bound } from "../response-time.js";
import { ROUNDING, TOO_LONG, utilisationOf } from "./fixed-priority.js";
import { APART, type Demand, densityOf, figure, type Test, testOf } from "./theory.js";

const OVERLOADED = "the tasks need more than one whole CPU";

const MAX_DEADLINES = 200_000;
const MAX_TERMS = 3e6;

interface DemandResult {
  utilisation: number;
  /** Undefined if the busy period is too long to tell. */
  passes: boolean | undefined;
  busyNs?: number;
  /** The least by which the demand up to a deadline stays below it. */
  slackNs?: number;
  failure?: { atNs: number; demandNs: number };
}

/** Each job is charged for the one preemption that its release can cause. */
export function withPenalty(demands: readonly Demand[], penaltyNs: number): Demand[] {
  return demands.map((demand) => ({ ...demand, costNs: demand.costNs + penaltyNs }));
}

function busyPeriod(demands: readonly Demand[]): number | undefined {
  let lengthNs = sum(demands.map(({ costNs }) => costNs));
  for (let terms = 0; terms < MAX_TERMS / 4; terms += demands.length + 1) {
    let workNs = 0;
    for (const { costNs, periodNs } of demands) workNs += costNs * Math.ceil(lengthNs / periodNs);
    if (workNs === lengthNs) return lengthNs;
    lengthNs = workNs;
  }
  return undefined;
}

/** The deadlines of tasks that all start at 0, in order, each with the work that is due by it. */
function* deadlinesOf(demands: readonly Demand[]): Generator<{ atNs: number; demandNs: number }> {
  const heap = new TaskHeap(demands.length);
  for (const [task, { deadlineNs }] of demands.entries()) {
    heap.keys[task] = deadlineNs;
    heap.put(task);
  }
  for (let demandNs = 0; heap.size > 0; ) {
    const atNs = heap.keys[heap.first]!;
    for (let task = heap.first; heap.keys[task] === atNs; task = heap.first) {
      demandNs += demands[task]!.costNs;
      heap.keys[task]! += demands[task]!.periodNs;
      heap.put(task);
    }
    yield { atNs, demandNs };
  }
}

function checkDemand(demands: readonly Demand[]): DemandResult {
  const utilisation = utilisationOf(demands);
  if (utilisation > 1 + ROUNDING) return { utilisation, passes: false };
  const busyNs = busyPeriod(demands);
  const known = { utilisation, ...(busyNs !== undefined && { busyNs }) };
  // From here on the slack is no less than it was a busy period earlier.
  const horizonNs = (busyNs ?? Number.POSITIVE_INFINITY) + Math.min(...demands.map(({ deadlineNs }) => deadlineNs));
  let slackNs = Number.POSITIVE_INFINITY;
  let seen = 0;
  for (const point of deadlinesOf(demands)) {
    if (point.atNs > horizonNs) return { ...known, passes: true, slackNs };
    if (point.demandNs > point.atNs) return { ...known, passes: false, failure: point };
    slackNs = Math.min(slackNs, point.atNs - point.demandNs);
    if (++seen > MAX_DEADLINES) break;
  }
  const isLight = demands.every(({ deadlineNs }) => deadlineNs > 0) && sum(demands.map(densityOf)) <= 1 + ROUNDING;
  return { ...known, passes: isLight || undefined };
}

/** `doubt` says why a failure would prove nothing. Overload is proof whatever the offsets. */
export function demandTest(name: string, demands: readonly Demand[], doubt?: string): Test {
  const { utilisation, passes, busyNs, slackNs, failure } = checkDemand(demands);
  const figures = [
    figure("utilisation", utilisation, "ratio"),
    ...(busyNs === undefined ? [] : [figure("busy_period", busyNs, "ns")]),
    ...(slackNs === undefined ? [] : [figure("smallest_slack", slackNs, "ns")]),
    ...(failure ? [figure("first_failure", failure.atNs, "ns"), figure("demand", failure.demandNs, "ns")] : []),
  ];
  if (passes) return testOf(name, "schedulable", undefined, figures);
  if (passes === undefined) return testOf(name, "inconclusive", TOO_LONG, figures);
  const fault = failure
    ? `${formatQuantity(failure.demandNs, "ns")} of work can be due within ${formatQuantity(failure.atNs, "ns")}`
    : OVERLOADED;
  const isProof = !doubt || (doubt === APART && !failure);
  return testOf(name, isProof ? "unschedulable" : "inconclusive", isProof ? fault : `${fault}, but ${doubt}`, figures);
}

/** Each task's worst response, whichever way ties go. A response may pass its deadline. */
export function edfResponses(demands: readonly Demand[]): Bound[] {
  const { utilisation, passes, busyNs } = checkDemand(demands);
  if (utilisation > 1 + ROUNDING) return demands.map(() => ({ note: OVERLOADED }));
  return demands.map((own): Bound => {
    const value = busyNs === undefined ? undefined : worstResponse(own, demands, busyNs);
    if (value !== undefined) return { value };
    return passes ? { value: own.deadlineNs, note: `only its deadline: ${TOO_LONG}` } : { note: TOO_LONG };
  });
}

/** Tries each release of the task that makes its deadline meet another, while the others start at 0. */
function worstResponse(own: Demand, demands: readonly Demand[], busyNs: number): number | undefined {
  // A job without cost ends only once it gets the CPU, so rivals released at that very instant come first.
  const reachNs = own.costNs === 0 ? 1 : 0;
  let worstNs = own.costNs;
  let endNs = 0;
  let steps = MAX_TERMS / demands.length / (demands.length + 10);
  for (const { atNs: dueNs } of deadlinesOf(demands)) {
    const releaseNs = dueNs - own.deadlineNs;
    if (releaseNs >= busyNs + reachNs) break;
    if (--steps < 0) return undefined;
    for (let lastNs = -1; releaseNs >= 0 && lastNs < endNs; steps--) {
      if (steps < 0) return undefined;
      lastNs = endNs;
      endNs = 0;
      for (const other of demands) {
        const due = Math.max(0, Math.floor((dueNs - other.deadlineNs) / other.periodNs) + 1);
        endNs += other.costNs * (other === own ? due : Math.min(due, Math.ceil((lastNs + reachNs) / other.periodNs)));
      }
      worstNs = Math.max(worstNs, endNs - releaseNs);
    }
  }
  return worstNs;
}
