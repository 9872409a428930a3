// The parallel output-queued switch (Liu and Lee, RTCSA 2003): a buffer for each input and output, and no matching.
import { lowestBit } from "../../../base/bits.js";
import { groupBy } from "../../../base/collections.js";
import { frameOrder } from "./edf-rr.js";
import { type Fabric, legTable } from "./fabric.js";
import { IntQueue } from "./queue.js";
import { type Leg, legsOf, type SwitchLayout, slotsOf } from "./switch-layout.js";

/** Holds one entry for each waiting cell, which is its leg. */
interface Line {
  readonly length: number;
  push(leg: number): void;
  shift(): number;
}

/** Serves lines in a fixed order, over and over, and skips the empty ones. */
class Cycle implements Line {
  length = 0;
  readonly #lineOf: Line[] = [];
  readonly #order: Line[];
  #position = 0;

  constructor(groups: readonly Leg[][], order: readonly number[], lineFor: (legs: Leg[]) => Line) {
    const lines = groups.map(lineFor);
    for (const [index, legs] of groups.entries()) for (const leg of legs) this.#lineOf[leg.index] = lines[index]!;
    this.#order = order.map((index) => lines[index]!);
  }

  push(leg: number): void {
    this.#lineOf[leg]!.push(leg);
    this.length++;
  }

  shift(): number {
    this.length--;
    for (;;) {
      const line = this.#order[this.#position]!;
      this.#position = (this.#position + 1) % this.#order.length;
      if (line.length > 0) return line.shift();
    }
  }
}

function lineOfOutput({ discipline, frame, bufferCells }: SwitchLayout, legs: Leg[]): Line {
  const fifo = (own: Leg[]): Line => new IntQueue(own.length * bufferCells);
  const edfRr = (groups: Leg[][], slots: number, lineFor: (own: Leg[]) => Line): Line =>
    new Cycle(groups, frameOrder(groups.map(slotsOf), slots), lineFor);
  const buffers = [
    ...groupBy(
      legs.toSorted((a, b) => a.input - b.input),
      ({ input }) => `${input}`,
    ).values(),
  ];
  switch (discipline) {
    case "fifo":
      return fifo(legs);
    case "round-robin":
      return new Cycle(buffers, [...buffers.keys()], fifo);
    case "edf-rr":
      return edfRr(buffers, frame, fifo);
    case "h-edf-rr":
      return edfRr(buffers, frame, (buffer) =>
        edfRr(
          buffer.map((leg) => [leg]),
          slotsOf(buffer),
          fifo,
        ),
      );
  }
}

export class ParallelOutputQueues implements Fabric {
  readonly #outputs: Line[];
  readonly #legOf: Int32Array;

  constructor(layout: SwitchLayout) {
    const legs = legsOf(layout);
    this.#legOf = legTable(legs, layout.flows.length, layout.ports);
    this.#outputs = Array.from({ length: layout.ports }, (_, port) =>
      lineOfOutput(
        layout,
        legs.filter(({ output }) => output === port),
      ),
    );
  }

  push(flow: number, outputs: number): void {
    for (let left = outputs; left !== 0; left &= left - 1) {
      const output = lowestBit(left);
      this.#outputs[output]!.push(this.#legOf[flow * this.#outputs.length + output]!);
    }
  }

  serve(chosen: Int32Array): void {
    for (let output = 0; output < this.#outputs.length; output++) {
      const line = this.#outputs[output]!;
      chosen[output] = line.length > 0 ? line.shift() : -1;
    }
  }
}
