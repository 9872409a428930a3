// Time partitions (Sha, "Real-Time Virtual Machines for Avionics Software Porting and Development", 2003): a cycle of
// equal slots, each of one partition or of none. A partition is a task here, whose one job never ends.
import type { Board, Policy } from "../dispatch/policy.js";
import { NO_DEADLINE_NS, type Task } from "../tasks/task.js";

export interface Cycle {
  cycleNs: number;
  /** For each slot, the number of its partition, or -1. The first begins at time zero. */
  owners: number[];
}

export function partitionTask(name: string, startNs: number): Task {
  const [minCostNs, maxCostNs, deadlineNs] = [NO_DEADLINE_NS, NO_DEADLINE_NS, NO_DEADLINE_NS];
  return { name, minCostNs, maxCostNs, deadlineNs, periodNs: 0, offsetNs: 0, releasesNs: [startNs] };
}

export class TimePartitions implements Policy {
  readonly #owners: Int32Array;
  /** For each slot, the number of slots until the owner changes. */
  readonly #lasts: Int32Array;
  /** Where each slot begins in the cycle, over two cycles. */
  readonly #startsNs: Float64Array;

  constructor(
    { cycleNs, owners }: Cycle,
    private readonly board: Board,
  ) {
    const twice = [...owners, ...owners];
    this.#owners = Int32Array.from(owners);
    this.#lasts = this.#owners.map((owner, slot) => {
      const change = twice.findIndex((other, at) => at > slot && other !== owner);
      return change < 0 ? owners.length : change - slot;
    });
    this.#startsNs = Float64Array.from(twice, (_, slot) => Math.ceil((slot * cycleNs) / owners.length));
  }

  ready(): void {}

  gone(): void {}

  decide(): void {
    const { board } = this;
    const slots = this.#owners.length;
    const cycleNs = this.#startsNs[slots]!;
    const startNs = Math.floor(board.nowNs / cycleNs) * cycleNs;
    const slot = Math.floor(((board.nowNs - startNs) * slots) / cycleNs) | 0;
    const owner = this.#owners[slot]!;
    board.running[0] = owner < 0 ? null : board.readyJob(owner);
    board.alarmNs = startNs + this.#startsNs[slot + this.#lasts[slot]!]!;
  }
}
