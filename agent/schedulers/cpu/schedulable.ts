// What analysis says of a whole task set under the kernel's policies, and what a user-space policy has beside it.
import { sum } from "../../../base/collections.js";
import { ROUNDING, utilisationOf } from "./analysis/fixed-priority.js";
import {
  type Bound,
  type Contender,
  hasPriority,
  othersOf,
  outranks,
  responseBound,
  sharingCpus,
  throttlingNote,
  USUAL_REALTIME_SHARE,
} from "./response-time.js";

const loadOf = (threads: readonly Contender[]): number =>
  utilisationOf(threads.map(({ timing }) => ({ costNs: timing!.costNs!, periodNs: timing!.periodNs })));

const isOnOneCpu = (threads: readonly Contender[]): boolean =>
  threads.every(({ scheduling: { cpus } }) => cpus.length === 1 && cpus[0] === threads[0]!.scheduling.cpus[0]);

/** 0 means that some phasing of the largest costs misses a deadline, which a run with other offsets may not show. */
export function schedulable(
  threads: readonly Contender[],
  machine: readonly Contender[],
  realtimeShare = USUAL_REALTIME_SHARE,
): Bound {
  if (threads.some(({ timing }) => timing?.costNs === undefined)) return { note: "some jobs may come at any rate" };
  if (threads.every(({ scheduling }) => scheduling.policy === "deadline")) return underReservations(threads, machine);
  if (!threads.every(hasPriority)) return { note: "the analysis covers fifo, rr, rm, dm and deadline" };
  const bounds = threads.map((thread) => responseBound(thread, machine, realtimeShare));
  const notes = bounds.flatMap(({ note }) => note ?? []);
  if (bounds.every(({ value }, index) => value !== undefined && value <= threads[index]!.timing!.deadlineNs)) {
    const throttling = throttlingNote(realtimeShare);
    return { value: 1, ...(notes.includes(throttling) && { note: throttling }) };
  }
  if (isOnOneCpu(threads) && loadOf(threads) > 1 + ROUNDING) return { value: 0 };
  const isExact =
    isOnOneCpu(threads) &&
    threads.every(({ locks, partition }) => !locks && !partition) &&
    new Set(threads.map(({ scheduling }) => scheduling.priority)).size === threads.length &&
    threads.every((thread) => !company([thread], machine).rival) &&
    bounds.every(({ value }) => value !== undefined);
  return isExact
    ? { value: 0 }
    : { note: notes[0] ?? "a bound is past its deadline, but the bounds are not exact here" };
}

/** While each job stays within its reservation, SCHED_DEADLINE is EDF. */
function underReservations(threads: readonly Contender[], machine: readonly Contender[]): Bound {
  if (!isOnOneCpu(threads)) return { note: "the analysis covers deadline on one CPU" };
  if (loadOf(threads) > 1 + ROUNDING) return { value: 0 };
  const reserved = machine.filter((other) => other.scheduling.policy === "deadline" && !threads.includes(other));
  const [rival] = sharingCpus(threads[0]!, reserved);
  if (rival) return { note: `${rival.name} can take its CPU` };
  const fits = ({ scheduling, timing, locks }: Contender): boolean =>
    !locks &&
    timing!.costNs! <= scheduling.runtimeNs &&
    timing!.deadlineNs >= scheduling.deadlineNs &&
    timing!.periodNs >= scheduling.periodNs;
  if (!threads.every(fits)) return { note: "a task takes a mutex, or does not fit its reservation" };
  const density = sum(threads.map(({ scheduling, timing }) => timing!.costNs! / scheduling.deadlineNs));
  return density <= 1 + ROUNDING ? { value: 1 } : { note: "the densities add up to over 1, which proves nothing" };
}

/** For threads of one role. */
export function company(
  threads: readonly Contender[],
  machine: readonly Contender[],
  realtimeShare = USUAL_REALTIME_SHARE,
): { rival?: string | undefined; throttling?: string | undefined } {
  const [rival] = threads.flatMap((thread) =>
    sharingCpus(
      thread,
      othersOf(thread, machine).filter((other) => other.role !== thread.role && outranks(other, thread)),
    ),
  );
  const cpus = new Set(threads.flatMap(({ scheduling }) => scheduling.cpus));
  const load = loadOf(threads.filter(({ timing }) => timing?.costNs !== undefined));
  const isThrottled = realtimeShare < 1 && cpus.size > 0 && load > realtimeShare * cpus.size;
  return { rival: rival?.name, throttling: isThrottled ? throttlingNote(realtimeShare) : undefined };
}
