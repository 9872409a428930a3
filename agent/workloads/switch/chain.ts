// Switches stand in a line. Each has a port for every host, of which it uses those attached to it, and then the left
// and the right trunk. A multicast cell crosses a trunk once.
import type { SwitchLayout } from "../../schedulers/packet/switch-layout.js";
import type { Flow, SwitchParameters } from "./parameters.js";

/** One switch's layout, with the experiment's flow behind each of its own. */
export interface Station {
  layout: SwitchLayout;
  flowIndexes: number[];
}

export class Chain {
  readonly hosts: number;
  readonly switches: number;
  /** Each host's switch. */
  readonly attach: number[];

  constructor(
    private readonly parameters: SwitchParameters,
    counts: Record<string, number>,
  ) {
    this.hosts = counts.hosts!;
    this.switches = counts.switch!;
    this.attach =
      parameters.attach ??
      Array.from({ length: this.hosts }, (_, host) => Math.floor((host * this.switches) / this.hosts));
  }

  get left(): number {
    return this.hosts;
  }

  get right(): number {
    return this.hosts + 1;
  }

  /** The value of the `to` label. */
  nameOf(port: number): string {
    return port === this.left ? "left" : port === this.right ? "right" : `${port}`;
  }

  switchesBetween({ from }: Flow, to: number): number {
    return Math.abs(this.attach[from]! - this.attach[to]!) + 1;
  }

  stationAt(place: number): Station {
    const { architecture, discipline, frame, bufferCells, smoothing } = this.parameters;
    const portTo = (host: number): number =>
      this.attach[host] === place ? host : this.attach[host]! < place ? this.left : this.right;
    const all = this.parameters.flows.map(({ from, to, slots, burst, offered, bulk }) => {
      const input = portTo(from);
      const outputs = [...new Set(to.map(portTo))].filter((port) => port < this.hosts || port !== input);
      return { input, outputs, slots, burst, conforms: offered <= 1, smoothed: bulk && smoothing !== "none" };
    });
    const flowIndexes = [...all.keys()].filter((index) => all[index]!.outputs.length > 0);
    const flows = flowIndexes.map((index) => all[index]!);
    return { layout: { architecture, discipline, ports: this.hosts + 2, frame, bufferCells, flows }, flowIndexes };
  }
}

/** The mean time between a flow's bursts. */
export function burstPeriodNs({ burst, slots, offered }: Flow, { frame, slotNs }: SwitchParameters): number {
  return (burst * frame * slotNs) / slots / offered;
}
