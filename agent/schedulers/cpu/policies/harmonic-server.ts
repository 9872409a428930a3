import type { Board, Signal } from "../dispatch/policy.js";
import { Portions } from "./portions.js";

const SPARE_PORTIONS = 256;

/** The registers of one workload of a contract. Load becomes carry as soon as there is budget for it. */
export class HarmonicServer {
  /** Each by the tick at which it is loaded. */
  readonly load: Portions;
  readonly carry: Portions;
  /** All of it, each part by the tick at which it is back. */
  readonly budget: Portions;
  /** When more can be carried, as `carryDue` found it. */
  nextNs = Number.NaN;
  /** Set it, then call `supply`. */
  suppliedNs = Number.NaN;

  constructor(
    private readonly terms: { budgetNs: number; periodNs: number; lastNs: number; tasks: number },
    private readonly board: Board,
    private readonly latency: Signal,
  ) {
    this.load = new Portions(terms.tasks + SPARE_PORTIONS, "earlier");
    this.carry = new Portions(terms.tasks + SPARE_PORTIONS, "earlier");
    this.budget = new Portions(terms.tasks + SPARE_PORTIONS, "later");
    this.budget.timeNs = Number.NEGATIVE_INFINITY;
    this.budget.amountNs = terms.budgetNs;
    this.budget.push();
  }

  /** Budget comes back by the tick at which it was due to be spent, so a late dispatcher leaves no lasting lag. */
  carryDue(): void {
    const { load, carry, budget } = this;
    this.nextNs = Number.POSITIVE_INFINITY;
    while (load.size > 0) {
      const tickNs = Math.max(load.times[load.first]!, budget.times[budget.first]!);
      if (tickNs > this.terms.lastNs) load.size = 0;
      else if (tickNs > this.board.nowNs) this.nextNs = tickNs;
      if (load.size === 0 || tickNs > this.board.nowNs) return;
      carry.amountNs =
        load.amountNs =
        budget.amountNs =
          Math.min(load.amounts[load.first]!, budget.amounts[budget.first]!);
      carry.timeNs = load.times[load.first]!;
      budget.timeNs = tickNs + this.terms.periodNs;
      carry.push();
      load.take();
      budget.take();
      budget.push();
    }
  }

  /** Takes `suppliedNs` off the carry. */
  supply(): void {
    const { carry } = this;
    while (carry.size > 0 && this.suppliedNs > 0) {
      carry.amountNs = Math.min(this.suppliedNs, carry.amounts[carry.first]!);
      this.suppliedNs -= carry.amountNs;
      if (carry.amountNs === carry.amounts[carry.first]) {
        this.latency.value = this.board.nowNs - carry.times[carry.first]!;
        this.latency.record();
      }
      carry.take();
    }
  }
}
