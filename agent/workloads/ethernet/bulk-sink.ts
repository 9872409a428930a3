import { nowNs, sleepUntil } from "../../host/clock.js";
import { PacketBatch } from "../../host/net/batch.js";
import { Poller } from "../../host/net/poller.js";
import type { Windows } from "../../runner/windows.js";
import { BATCH } from "../network/datagram-port.js";
import { Word } from "../network/message.js";
import type { Port } from "../network/port.js";

/** Columns of the packets table. */
const [RECEIVED, LOST, STRAYS] = [1, 2, 3];

export interface Sink {
  /** Waits up to 10 ms for data, and adds what came to its windows. */
  step(): void;
}

export class DatagramSink implements Sink {
  /** By peer. */
  readonly #expected: Int32Array;

  constructor(
    private readonly port: Port,
    peers: number,
    /** How long packets may gather after a read. Waking for each would cost the sender an interrupt every time. */
    private readonly gatherNs: number,
    private readonly bulk: Windows,
    private readonly packets: Windows,
  ) {
    this.#expected = new Int32Array(peers);
  }

  step(): void {
    const { port, bulk, packets } = this;
    const { words, slotWords, slotBytes } = port.inbox;
    port.wait();
    bulk.advance();
    packets.advance();
    let received = 0;
    for (; port.next(); received++) {
      // A packet that comes after a later one was counted as lost, and is taken off again.
      const gap = (words[port.slot * slotWords + Word.SEQUENCE]! - this.#expected[port.peer]!) | 0;
      packets.sums[LOST]! += Math.max(-1, gap);
      this.#expected[port.peer]! += Math.max(0, gap + 1);
    }
    packets.sums[RECEIVED]! += received;
    packets.sums[STRAYS]! += port.strays;
    port.strays = 0;
    bulk.sums[1]! += received * slotBytes * 8;
    if (received > 0 && received < BATCH) sleepUntil(nowNs() + this.gatherNs);
  }
}

export class StreamSink implements Sink {
  readonly #poller: Poller;
  readonly #batch = new PacketBatch(1, 256 * 1024);

  constructor(
    private readonly fds: readonly number[],
    private readonly bulk: Windows,
  ) {
    this.#poller = new Poller(fds);
  }

  step(): void {
    this.#poller.wait();
    this.bulk.advance();
    for (let index = 0; index < this.fds.length; index++) {
      if (!this.#poller.isReady(index) || this.#batch.receive(this.fds[index]!, 0, 1) <= 0) continue;
      const bytes = this.#batch.lengthOf(0);
      if (bytes === 0) this.#poller.forget(index);
      this.bulk.sums[1]! += bytes * 8;
    }
  }
}
