import { nowNs, sleepUntil } from "../../host/clock.js";
import { PacketBatch } from "../../host/net/batch.js";
import type { Windows } from "../../runner/windows.js";
import { BATCH } from "../network/datagram-port.js";
import { Word } from "../network/message.js";
import type { Port } from "../network/port.js";
import type { Gate } from "./gate.js";

export interface Outlet {
  /** Sends up to so many packets, waiting briefly for room, and returns the bytes of payload that went. */
  send(packets: number): number;
}

export class DatagramOutlet implements Outlet {
  #sequence = 0;

  constructor(private readonly port: Port) {}

  send(packets: number): number {
    const { port } = this;
    for (let packet = 0; packet < packets; packet++) {
      port.outbox.words[port.compose(0) + Word.SEQUENCE] = this.#sequence + packet;
    }
    const sent = port.flush(true);
    this.#sequence = (this.#sequence + sent) | 0;
    return sent * port.outbox.slotBytes;
  }
}

export class StreamOutlet implements Outlet {
  readonly #batch: PacketBatch;

  constructor(
    private readonly fd: number,
    private readonly sizeBytes: number,
  ) {
    this.#batch = new PacketBatch(1, BATCH * sizeBytes);
  }

  send(packets: number): number {
    this.#batch.setRange(0, 0, packets * this.sizeBytes);
    return this.#batch.send(this.fd, 0, 1, true) > 0 ? this.#batch.lengthOf(0) : 0;
  }
}

export interface Pace {
  startNs: number;
  /** Between packets; 0 for as fast as they go. */
  gapNs: number;
  sizeBytes: number;
  /** With headers, as a smoother counts it. */
  wireBytes: number;
}

const LONGEST_SLEEP_NS = 2e6;

/** A stream makes up for a stall, but not for having been held back longer than this. */
const CATCH_UP_NS = 100e6;
const [DUE, GAP, SIZE, WIRE, FORGONE] = [0, 1, 2, 3, 4];

/** One stream of bulk data, as fast as its pace, its smoother and its socket allow. */
export class BulkSource {
  readonly #cell: Float64Array;

  constructor(
    private readonly outlet: Outlet,
    { startNs, gapNs, sizeBytes, wireBytes }: Pace,
    private readonly gate: Gate | undefined,
    private readonly offered: Windows,
  ) {
    this.#cell = Float64Array.of(startNs, gapNs, sizeBytes, wireBytes, 0);
  }

  /** How far it has fallen behind its pace in all. */
  get behindNs(): number {
    return this.#cell[FORGONE]! + Math.max(0, nowNs() - this.#cell[DUE]!);
  }

  step(): void {
    const { gate, offered } = this;
    const cell = this.#cell;
    gate?.update();
    const timeNs = nowNs();
    const forgoneNs = Math.max(0, timeNs - CATCH_UP_NS - cell[DUE]!);
    cell[FORGONE]! += forgoneNs;
    cell[DUE] = cell[DUE]! + forgoneNs;
    const due = cell[GAP] === 0 ? BATCH : Math.floor((timeNs - cell[DUE]) / cell[GAP]!) + 1;
    const allowed = gate ? Math.ceil(gate.smoother.creditBytes / cell[WIRE]!) : BATCH;
    const packets = Math.min(BATCH, due, allowed) | 0;
    const sent = (packets > 0 ? this.outlet.send(packets) : 0) / cell[SIZE]!;
    offered.advance();
    offered.sums[1]! += Math.round(sent * cell[SIZE]!) * 8;
    cell[DUE] += sent * cell[GAP]!;
    gate?.smoother.spend(sent * cell[WIRE]!);
    if (sent > 0) return;
    // Packets that were ready and did not go met a link that is down or full.
    const refreshNs = gate ? gate.smoother.refreshAtNs : timeNs;
    const readyNs = packets > 0 ? Number.POSITIVE_INFINITY : Math.max(cell[DUE], allowed > 0 ? timeNs : refreshNs);
    sleepUntil(Math.ceil(Math.min(readyNs, timeNs + LONGEST_SLEEP_NS)));
  }
}
