// One first-in, first-out queue at each input. Only its head competes, so it blocks those behind it. Outputs take
// competing inputs in turn, and a multicast cell stays at the head until its last copy has gone (fanout splitting).
import { type Fabric, legTable, nextInTurn } from "./fabric.js";
import { IntQueue } from "./queue.js";
import { legsOf, type SwitchLayout } from "./switch-layout.js";

export class InputFifos implements Fabric {
  readonly #legOf: Int32Array;
  readonly #inputOf: Int32Array;
  /** For each input, its cells' flows and the outputs that each has yet to reach. */
  readonly #flows: IntQueue[];
  readonly #outputs: IntQueue[];
  readonly #pointers: Int32Array;

  constructor(layout: SwitchLayout) {
    const { ports, flows, bufferCells } = layout;
    const legs = legsOf(layout);
    const queues = (): IntQueue[] =>
      Array.from(
        { length: ports },
        (_, port) => new IntQueue(bufferCells * legs.filter(({ input }) => input === port).length),
      );
    this.#legOf = legTable(legs, flows.length, ports);
    this.#inputOf = Int32Array.from(flows, ({ input }) => input);
    this.#flows = queues();
    this.#outputs = queues();
    this.#pointers = new Int32Array(ports);
  }

  push(flow: number, outputs: number): void {
    this.#flows[this.#inputOf[flow]!]!.push(flow);
    this.#outputs[this.#inputOf[flow]!]!.push(outputs);
  }

  serve(chosen: Int32Array): void {
    const ports = this.#pointers.length;
    for (let output = 0; output < ports; output++) {
      let asking = 0;
      for (let input = 0; input < ports; input++) {
        const wanted = this.#outputs[input]!;
        if (wanted.length > 0) asking |= ((wanted.head >> output) & 1) << input;
      }
      chosen[output] = -1;
      if (asking === 0) continue;
      const input = nextInTurn(asking, this.#pointers[output]!);
      this.#pointers[output] = (input + 1) % ports;
      this.#outputs[input]!.head &= ~(1 << output);
      chosen[output] = this.#legOf[this.#flows[input]!.head * ports + output]!;
    }
    for (let input = 0; input < ports; input++) {
      if (this.#outputs[input]!.length === 0 || this.#outputs[input]!.head !== 0) continue;
      this.#outputs[input]!.shift();
      this.#flows[input]!.shift();
    }
  }
}
