// Virtual output queues, matched by iSLIP (McKeown, 1999). A multicast cell is copied into each of its queues, and an
// input sends one copy in a slot.
import { lowestBit } from "../../../base/bits.js";
import { type Fabric, legTable, nextInTurn } from "./fabric.js";
import { IntQueue } from "./queue.js";
import { legsOf, type SwitchLayout } from "./switch-layout.js";

export class VirtualOutputQueues implements Fabric {
  readonly #ports: number;
  readonly #iterations: number;
  readonly #legOf: Int32Array;
  readonly #inputOf: Int32Array;
  /** At `input * ports + output`. */
  readonly #queues: IntQueue[];
  /** For each output, the inputs that have a cell for it. */
  readonly #requests: Int32Array;
  /** For each input, the outputs that have granted it in this iteration. */
  readonly #grants: Int32Array;
  readonly #grantPointers: Int32Array;
  readonly #acceptPointers: Int32Array;

  constructor(layout: SwitchLayout) {
    const { ports, flows, bufferCells } = layout;
    const legs = legsOf(layout);
    this.#ports = ports;
    this.#iterations = Math.max(1, Math.ceil(Math.log2(ports))) | 0;
    this.#legOf = legTable(legs, flows.length, ports);
    this.#inputOf = Int32Array.from(flows, ({ input }) => input);
    this.#queues = Array.from({ length: ports * ports }, (_, pair) => {
      return new IntQueue(bufferCells * legs.filter(({ input, output }) => input * ports + output === pair).length);
    });
    this.#requests = new Int32Array(ports);
    this.#grants = new Int32Array(ports);
    this.#grantPointers = new Int32Array(ports);
    this.#acceptPointers = new Int32Array(ports);
  }

  push(flow: number, outputs: number): void {
    const input = this.#inputOf[flow]!;
    for (let left = outputs; left !== 0; left &= left - 1) {
      const output = lowestBit(left);
      this.#queues[input * this.#ports + output]!.push(this.#legOf[flow * this.#ports + output]!);
      this.#requests[output]! |= 1 << input;
    }
  }

  serve(chosen: Int32Array): void {
    const ports = this.#ports;
    let matchedInputs = 0;
    for (let output = 0; output < ports; output++) chosen[output] = -1;
    for (let iteration = 0; iteration < this.#iterations; iteration++) {
      for (let output = 0; output < ports; output++) {
        const asking = this.#requests[output]! & ~matchedInputs;
        if (chosen[output]! < 0 && asking !== 0)
          this.#grants[nextInTurn(asking, this.#grantPointers[output]!)]! |= 1 << output;
      }
      for (let input = 0; input < ports; input++) {
        if (this.#grants[input] === 0) continue;
        const output = nextInTurn(this.#grants[input]!, this.#acceptPointers[input]!);
        this.#grants[input] = 0;
        matchedInputs |= 1 << input;
        const queue = this.#queues[input * ports + output]!;
        chosen[output] = queue.shift();
        if (queue.length === 0) this.#requests[output]! &= ~(1 << input);
        // Pointers move only on a match of the first iteration, which is what keeps a queue from starving.
        if (iteration > 0) continue;
        this.#grantPointers[output] = (input + 1) % ports;
        this.#acceptPointers[input] = (output + 1) % ports;
      }
    }
  }
}
