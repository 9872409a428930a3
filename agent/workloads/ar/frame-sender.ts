import { nowNs, sleepUntil } from "../../host/clock.js";
import { copyWords } from "../../host/memory.js";
import { type Endpoint, type SocketAddress, socketAddress } from "../../host/net/address.js";
import { PacketBatch } from "../../host/net/batch.js";
import { BATCH } from "../network/datagram-port.js";
import { Field, type Frame, Stamp } from "./frame.js";
import { bigEndian, flagsWord, Packet, timestampWord } from "./rtp.js";

export interface Destination {
  endpoint: Endpoint;
  packetBytes: number;
  /** The most that may be sent to it without a pause. */
  burstBytes: number;
}

export interface SenderSetup {
  token: number;
  /** Tells this sender's RTP streams from those of the run's others. */
  number: number;
  cameras: number;
  /** By destination and then camera: the numbered frames that have left whole. */
  sent: Int32Array;
  mustStop(): boolean;
}

/** A frame is given up when the kernel has taken none of it for this long. */
const STALL_LIMIT_NS = 1e9;
const PAUSE_NS = 1e6;

/** Cuts frames into RTP packets. A slow link holds the caller up, so that frames are dropped whole, in its queue. */
export class FrameSender {
  readonly #addresses: SocketAddress[];
  readonly #batch: PacketBatch;
  readonly #frames: Int32Array;
  /** Each camera's frames to each destination are one RTP stream. */
  readonly #sequences: Uint16Array;

  constructor(
    private readonly fd: number,
    private readonly destinations: readonly Destination[],
    private readonly setup: SenderSetup,
  ) {
    this.#addresses = destinations.map(({ endpoint }) => socketAddress(endpoint));
    this.#batch = new PacketBatch(BATCH, Math.max(...destinations.map(({ packetBytes }) => packetBytes)));
    this.#frames = new Int32Array(destinations.length);
    this.#sequences = new Uint16Array(destinations.length * setup.cameras);
  }

  /** Tells whether the kernel took all of it. */
  send(frame: Frame, place: number): boolean {
    const { packetBytes, burstBytes } = this.destinations[place]!;
    const stream = place * this.setup.cameras + frame.camera;
    const length = frame.usedWords;
    const dataWords = (packetBytes >> 2) - Packet.DATA;
    const paced = burstBytes < length * 4;
    const most = Math.max(1, Math.min(BATCH, (burstBytes / packetBytes) | 0));
    this.#frames[place]!++;
    frame.words[Field.ORDINAL] = this.setup.sent[stream]!;
    frame.stamps[Stamp.SENT] = nowNs();
    for (let offset = 0; offset < length; ) {
      if (paced && offset > 0) sleepUntil(nowNs() + PAUSE_NS);
      let count = 0;
      for (; count < most && offset < length; offset += dataWords) {
        this.#compose(count++, frame, place, offset, Math.min(dataWords, length - offset));
      }
      if (!this.#flush(count)) return false;
    }
    if (frame.counts) Atomics.add(this.setup.sent, stream, 1);
    return true;
  }

  #compose(slot: number, frame: Frame, place: number, offset: number, dataWords: number): void {
    const { token, number, cameras } = this.setup;
    const { words, slotWords } = this.#batch;
    const at = slot * slotWords;
    const length = frame.usedWords;
    words[at + Packet.FLAGS] = flagsWord(
      this.#sequences[place * cameras + frame.camera]!++,
      offset + dataWords === length,
    );
    words[at + Packet.TIMESTAMP] = timestampWord(frame.stamps[Stamp.CAPTURED]!);
    words[at + Packet.SOURCE] = bigEndian(token ^ (number * cameras + frame.camera));
    words[at + Packet.TOKEN] = token;
    words[at + Packet.FRAME] = this.#frames[place]!;
    words[at + Packet.OFFSET] = offset;
    words[at + Packet.LENGTH] = length;
    copyWords(frame.words, offset, words, at + Packet.DATA, dataWords);
    this.#batch.setRange(slot, 0, (Packet.DATA + dataWords) * 4);
    this.#batch.setDestination(slot, this.#addresses[place]!);
  }

  #flush(count: number): boolean {
    let limitNs = nowNs() + STALL_LIMIT_NS;
    for (let done = 0; done < count; ) {
      const sent = this.#batch.send(this.fd, done, count - done, true);
      if (sent > 0) {
        done += sent;
        limitNs = nowNs() + STALL_LIMIT_NS;
      } else if (nowNs() > limitNs || this.setup.mustStop()) return false;
      // A link that is down fails at once, and a real-time thread must not spin on that.
      else sleepUntil(nowNs() + PAUSE_NS);
    }
    return true;
  }
}
