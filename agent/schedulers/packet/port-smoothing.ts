// A smoother at each output of a switch (Cho and Shin, RTCSA 2003). Bulk cells wait here for credit before they join
// the fabric's queues. A port has no collisions, so congestion is a real-time cell that waited too long or was dropped.
import type { Fabric } from "./fabric.js";
import { IntQueue } from "./queue.js";
import { PlannedSmoother, planSmoothing, type SmoothingKeys, type SmoothingPlan } from "./smoothing-plan.js";
import type { SwitchLayout } from "./switch-layout.js";

export interface PortSmoothingSetup {
  keys: SmoothingKeys;
  adaptive: boolean;
  slotNs: number;
  cellBytes: number;
}

const USUAL_THRESHOLD_SLOTS = 4;

export class PortSmoothing {
  readonly plan: SmoothingPlan;
  readonly smoothers: PlannedSmoother[];
  readonly #held: IntQueue[];
  readonly #cellBytes: number;
  /** The slot's length, and the wait in slots that counts as congestion. */
  readonly #times: Float64Array;

  constructor(layout: SwitchLayout, { keys, adaptive, slotNs, cellBytes }: PortSmoothingSetup, firstSlot: number) {
    const link = {
      bitsPerSecond: (cellBytes * 8e9) / slotNs,
      frameBytes: cellBytes,
      sharers: 1,
      signalPeriodNs: layout.frame * slotNs,
    };
    const ports = Array.from({ length: layout.ports }, (_, port) => port);
    this.plan = planSmoothing(keys, adaptive, link);
    this.smoothers = ports.map(() => new PlannedSmoother(this.plan, firstSlot * slotNs, link));
    this.#held = ports.map((port) => {
      return new IntQueue(
        layout.bufferCells * layout.flows.filter((flow) => flow.smoothed && flow.outputs.includes(port)).length,
      );
    });
    this.#cellBytes = cellBytes;
    const thresholdSlots = keys.thresholdNs === undefined ? USUAL_THRESHOLD_SLOTS : keys.thresholdNs / slotNs;
    this.#times = Float64Array.of(slotNs, adaptive ? thresholdSlots : Number.POSITIVE_INFINITY);
  }

  hold(flow: number, output: number): void {
    this.#held[output]!.push(flow);
  }

  /** Lets through what there is credit for. */
  release(slot: number, fabric: Fabric): void {
    for (let output = 0; output < this.#held.length; output++) {
      const held = this.#held[output]!;
      const smoother = this.smoothers[output]!;
      smoother.advance(slot * this.#times[0]!);
      while (held.length > 0 && smoother.creditBytes > 0) {
        smoother.spend(this.#cellBytes);
        fabric.push(held.shift(), 1 << output);
      }
    }
  }

  /** Hears how many slots a real-time cell waited at an output. */
  observe(output: number, slot: number, waitedSlots: number): void {
    if (waitedSlots > this.#times[1]!) this.smoothers[output]!.congest(slot * this.#times[0]!);
  }
}
