// Fixed priorities inside a time partition (Sha, "Real-Time Virtual Machines for Avionics Software Porting and
// Development", 2003). All the time that the partition lacks counts as one task above its own, so the results hold
// wherever its slots lie. They are exact only for adjacent slots at the worst phase. The paper charges boundaries in
// three ways; here each owned slot loses the overhead once.
import type { Bound } from "../response-time.js";
import { type Load, ROUNDING, responseBelow, utilisationOf } from "./fixed-priority.js";

export interface Partition {
  cycleNs: number;
  slots: number;
  /** How many of them are its own. */
  owned: number;
  /** What each of its slots loses to the switch. */
  boundaryNs: number;
}

export interface PartitionTask extends Load {
  deadlineNs: number;
}

export interface PartitionAnalysis {
  /** Of the CPU, after the boundaries. */
  share: number;
  utilisation: number;
  /** No value where the theorem's assumptions fail. */
  utilisationBound: Bound;
  /** Failing the bound proves nothing. */
  passesBound: boolean;
  /** One for each task. */
  responses: Bound[];
  /** Each response bound is within its deadline. Failing proves nothing either, unless `isOverloaded`. */
  passesResponseTest: boolean;
  isOverloaded: boolean;
}

/** The task that stands for the other partitions' slots and for the boundaries. */
export function foreignLoad({ cycleNs, slots, owned, boundaryNs }: Partition): Load {
  const ownNs = Math.max(0, Math.floor((owned * cycleNs) / slots) - owned * boundaryNs);
  return { costNs: cycleNs - ownNs, periodNs: cycleNs };
}

/** The utilisation up to which rate-monotonic tasks always fit a share. `tasks` may be infinite. */
export function utilisationBound(share: number, tasks: number): number {
  const limit = Math.log(2 / (2 - share));
  return Number.isFinite(tasks) ? tasks * Math.expm1(limit / tasks) : limit;
}

/** The tasks come in order of priority, the highest first. */
export function analysePartition(partition: Partition, tasks: readonly PartitionTask[]): PartitionAnalysis {
  const foreign = foreignLoad(partition);
  const share = 1 - foreign.costNs / foreign.periodNs;
  const utilisation = utilisationOf(tasks);
  const note = objectionToBound(partition, tasks);
  const bound = utilisationBound(share, Math.max(1, tasks.length));
  const responses = tasks.map((task, rank): Bound => {
    const above = tasks.slice(0, rank);
    if (share > 0 && utilisationOf([task, ...above]) <= share + ROUNDING) {
      return responseBelow(task, [foreign, ...above]);
    }
    return { note: "it and the tasks above it need more than the partition's share" };
  });
  return {
    share,
    utilisation,
    utilisationBound: note ? { note } : { value: bound },
    passesBound: !note && share > 0 && utilisation <= bound + ROUNDING,
    responses,
    passesResponseTest: responses.every(({ value }, rank) => value !== undefined && value <= tasks[rank]!.deadlineNs),
    isOverloaded: utilisation > share + ROUNDING,
  };
}

function objectionToBound({ cycleNs }: Partition, tasks: readonly PartitionTask[]): string | undefined {
  if (tasks.some(({ periodNs }) => periodNs < cycleNs)) return "a period is shorter than the cycle";
  if (tasks.some(({ periodNs, deadlineNs }) => deadlineNs < periodNs)) return "a deadline is shorter than its period";
  if (tasks.some(({ blockingNs, jitterNs }) => blockingNs || jitterNs))
    return "the bound leaves out blocking and jitter";
  const isInverted = tasks.some(({ periodNs }, rank) => rank > 0 && periodNs < tasks[rank - 1]!.periodNs);
  return isInverted ? "the priorities are not rate-monotonic" : undefined;
}
