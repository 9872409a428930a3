import type { Fabric } from "./fabric.js";
import { InputFifos } from "./input-fifo.js";
import { VirtualOutputQueues } from "./islip.js";
import { ParallelOutputQueues } from "./poq.js";
import type { PortSmoothing } from "./port-smoothing.js";
import { IntQueue } from "./queue.js";
import { type Leg, legsOf, type Promised, promiseOf, type SwitchLayout } from "./switch-layout.js";

const FABRICS = { poq: ParallelOutputQueues, voq: VirtualOutputQueues, "input-fifo": InputFifos };

/** What a dropped cell counts as having waited. */
const FOREVER = 2 ** 30 - 1;

/** `place` numbers the room for one cell in the switch's buffers, where the listener keeps its content. */
export interface SwitchListener {
  stored(leg: number, place: number): void;
  dropped(leg: number): void;
  /** `delaySlots` counts from the slot in which it could first be sent, and includes the one in which it was. */
  departed(leg: number, place: number, delaySlots: number): void;
  /** A multicast cell's last copy has gone, so many slots after its first. */
  spread(flow: number, place: number, slots: number): void;
}

/** A switch on a clock of slots: its buffers, its fabric, and the bound that each cell is held against. */
export class CellSwitch {
  readonly legs: Leg[];
  /** By place: the cell's delay bound, the tighter one of equation 5, its flow's burst, and its leg's backlog. */
  readonly bounds: Float64Array;
  readonly tightBounds: Float64Array;
  readonly bursts: Float64Array;
  readonly backlogs: Int32Array;
  waitingCells = 0;
  readonly #fabric: Fabric;
  readonly #promises: Promised[];
  readonly #legsOfFlow: Leg[][];
  readonly #chosen: Int32Array;
  /** By leg. */
  readonly #heads: Int32Array;
  readonly #lengths: Int32Array;
  /** By place. */
  readonly #arrivalSlots: Int32Array;
  readonly #cells: Int32Array;
  /** By flow: a leaky bucket that drains at the reserved rate, in 1/frame of a cell. Its level is the measured σ. */
  readonly #levels: Float64Array;
  readonly #levelSlots: Int32Array;
  /** By cell: its copies that wait, and the slot in which the first one left. */
  readonly #copies: Int32Array;
  readonly #firstSlots: Int32Array;
  readonly #freeCells: IntQueue;

  constructor(
    private readonly layout: SwitchLayout,
    /** The next to be served. */
    public slot: number,
    private readonly listener: SwitchListener,
    private readonly smoothing: PortSmoothing | undefined,
  ) {
    const legs = legsOf(layout);
    const places = legs.length * layout.bufferCells;
    this.legs = legs;
    this.bounds = new Float64Array(places);
    this.tightBounds = new Float64Array(places);
    this.bursts = new Float64Array(places);
    this.backlogs = new Int32Array(places);
    this.#fabric = new FABRICS[layout.architecture](layout);
    this.#promises = legs.map((leg) => promiseOf(layout, legs, leg));
    this.#legsOfFlow = layout.flows.map((_, flow) => legs.filter((leg) => leg.flow === flow));
    this.#chosen = new Int32Array(layout.ports);
    this.#heads = new Int32Array(legs.length);
    this.#lengths = new Int32Array(legs.length);
    this.#arrivalSlots = new Int32Array(places);
    this.#cells = new Int32Array(places);
    this.#levels = new Float64Array(layout.flows.length);
    this.#levelSlots = new Int32Array(layout.flows.length).fill(slot);
    this.#copies = new Int32Array(places + 1);
    this.#firstSlots = new Int32Array(places + 1);
    this.#freeCells = new IntQueue(places + 1);
    for (let cell = 0; cell <= places; cell++) this.#freeCells.push(cell);
  }

  /** A cell has arrived in time for the next slot. */
  accept(flow: number): void {
    const { smoothed } = this.layout.flows[flow]!;
    this.#drain(flow);
    this.#levels[flow]! += this.layout.frame;
    const legs = this.#legsOfFlow[flow]!;
    let outputs = 0;
    for (let index = 0; index < legs.length; index++) {
      const leg = legs[index]!;
      if (this.#lengths[leg.index]! < this.layout.bufferCells) {
        this.#store(leg, this.#freeCells.head);
        if (smoothed) this.smoothing!.hold(flow, leg.output);
        outputs |= 1 << leg.output;
      } else {
        this.listener.dropped(leg.index);
        if (!smoothed) this.smoothing?.observe(leg.output, this.slot, FOREVER);
      }
    }
    if (outputs === 0) return;
    this.#firstSlots[this.#freeCells.shift()] = FOREVER;
    if (!smoothed) this.#fabric.push(flow, outputs);
  }

  serve(): void {
    this.smoothing?.release(this.slot, this.#fabric);
    this.#fabric.serve(this.#chosen);
    for (let output = 0; output < this.#chosen.length; output++) {
      if (this.#chosen[output]! >= 0) this.#send(this.legs[this.#chosen[output]!]!);
    }
    this.slot++;
  }

  #drain(flow: number): void {
    const drained = (this.slot - this.#levelSlots[flow]!) * this.layout.flows[flow]!.slots;
    this.#levels[flow] = Math.max(0, this.#levels[flow]! - drained);
    this.#levelSlots[flow] = this.slot;
  }

  /** A sender's jitter makes a flow burstier than it declared, so one that means to conform is judged as it came. */
  #store({ index, flow }: Leg, cell: number): void {
    const { bufferCells, flows, frame } = this.layout;
    const place = index * bufferCells + ((this.#heads[index]! + this.#lengths[index]!++) % bufferCells);
    const promise = this.#promises[index]!;
    let burst = 0;
    for (let member = 0; member < promise.flows.length; member++) {
      const other = promise.flows[member]!;
      this.#drain(other);
      burst += Math.max(flows[other]!.burst, flows[other]!.conforms ? this.#levels[other]! / frame : 0);
    }
    this.tightBounds[place] = (burst + 2) * promise.perCell;
    this.bounds[place] = this.tightBounds[place] + promise.fixed;
    this.bursts[place] = this.#levels[flow]! / frame;
    this.backlogs[place] = this.#lengths[index]!;
    this.#arrivalSlots[place] = this.slot;
    this.#cells[place] = cell;
    this.#copies[cell]!++;
    this.waitingCells++;
    this.listener.stored(index, place);
  }

  #send({ index, flow, output }: Leg): void {
    const { bufferCells, flows } = this.layout;
    const place = index * bufferCells + this.#heads[index]!;
    this.#heads[index] = (this.#heads[index]! + 1) % bufferCells;
    this.#lengths[index]!--;
    this.waitingCells--;
    const waitedSlots = this.slot - this.#arrivalSlots[place]!;
    if (!flows[flow]!.smoothed) this.smoothing?.observe(output, this.slot, waitedSlots);
    this.listener.departed(index, place, waitedSlots + 1);

    const cell = this.#cells[place]!;
    this.#firstSlots[cell] = Math.min(this.#firstSlots[cell]!, this.slot);
    if (--this.#copies[cell]! > 0) return;
    this.#freeCells.push(cell);
    if (flows[flow]!.outputs.length > 1) this.listener.spread(flow, place, this.slot - this.#firstSlots[cell]);
  }
}
