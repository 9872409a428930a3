import { copyWords } from "../../host/memory.js";
import { type Endpoint, type SocketAddress, socketAddress } from "../../host/net/address.js";
import { PacketBatch } from "../../host/net/batch.js";
import { BATCH } from "../network/datagram-port.js";
import { Field, type Frame, Stamp } from "./frame.js";
import type { FrameQueue } from "./frame-queue.js";
import { isOurKind, Packet } from "./rtp.js";

export interface Origin {
  endpoint: Endpoint;
  packetBytes: number;
}

export interface Arrivals {
  /** The frame is the listener's to push or release. */
  arrived(frame: Frame): void;
  /** Numbered frames that were sent and never became whole. */
  lost(camera: number, frames: number): void;
}

/** The frame that is coming from one sender. */
interface Assembly {
  address: SocketAddress;
  dataWords: number;
  frame: Frame;
  /** Its number on the link. */
  number: number;
  length: number;
  missingWords: number;
  /** For each packet, the last frame that it came for. */
  seen: Int32Array;
}

/** So that a flood cannot keep the caller from its other duties. */
const BATCHES_PER_DRAIN = 512;
const ENDED = -1;

/** Puts frames together from RTP packets in any order. A frame is lost once a later one of its sender begins. */
export class FrameReceiver {
  /** Packets that were no part of a frame of this run, since the user last reset it. */
  strays = 0;
  readonly #batch: PacketBatch;
  readonly #assemblies: Assembly[];
  /** By sender and then camera: the ordinal that is due next. */
  readonly #due: Int32Array;
  #openStreams: number;

  constructor(
    private readonly fd: number,
    origins: readonly Origin[],
    private readonly setup: { token: number; cameras: number },
    private readonly queue: FrameQueue,
    private readonly listener: Arrivals,
  ) {
    this.#batch = new PacketBatch(BATCH, Math.max(...origins.map(({ packetBytes }) => packetBytes)));
    this.#assemblies = origins.map(({ endpoint, packetBytes }) => {
      const frame = queue.claim();
      const dataWords = (packetBytes >> 2) - Packet.DATA;
      const seen = new Int32Array(Math.ceil(frame.words.length / dataWords));
      return { address: socketAddress(endpoint), dataWords, frame, number: 0, length: 0, missingWords: 0, seen };
    });
    this.#due = new Int32Array(origins.length * setup.cameras);
    this.#openStreams = this.#due.length;
  }

  /** Every sender has ended every camera's stream. */
  get ended(): boolean {
    return this.#openStreams === 0;
  }

  /** Reads what is waiting. */
  drain(): void {
    for (let batches = 0, count = BATCH; count === BATCH && batches < BATCHES_PER_DRAIN; batches++) {
      count = this.#batch.receive(this.fd, 0, BATCH);
      for (let slot = 0; slot < count; slot++) this.strays += this.#accept(slot) ? 0 : 1;
    }
  }

  /** A sender says how many numbered frames of a camera it has sent in all. It may say so again. */
  end(sender: number, camera: number, sent: number): void {
    const stream = sender * this.setup.cameras + camera;
    if (this.#due[stream] === ENDED) return;
    this.drain();
    if (sent > this.#due[stream]!) this.listener.lost(camera, sent - this.#due[stream]!);
    this.#due[stream] = ENDED;
    this.#openStreams--;
  }

  /** False for a stray. */
  #accept(slot: number): boolean {
    const { words, slotWords } = this.#batch;
    const at = slot * slotWords;
    const sender = this.#senderOf(slot);
    const dataBytes = this.#batch.lengthOf(slot) - Packet.DATA * 4;
    if (sender < 0 || dataBytes <= 0) return false;
    if (!isOurKind(words[at + Packet.FLAGS]!) || words[at + Packet.TOKEN] !== this.setup.token) return false;
    const assembly = this.#assemblies[sender]!;
    const number = words[at + Packet.FRAME]!;
    const offset = words[at + Packet.OFFSET]!;
    const length = words[at + Packet.LENGTH]!;
    const fits = offset >= 0 && offset % assembly.dataWords === 0 && length <= assembly.frame.words.length;
    if (!fits || dataBytes !== 4 * Math.min(assembly.dataWords, length - offset)) return false;
    if (number > assembly.number) {
      assembly.number = number;
      assembly.length = length;
      assembly.missingWords = length;
    }
    const packet = (offset / assembly.dataWords) | 0;
    if (number < assembly.number || assembly.seen[packet] === number) return true;
    if (length !== assembly.length) return false;
    assembly.seen[packet] = number;
    copyWords(words, at + Packet.DATA, assembly.frame.words, offset, dataBytes >> 2);
    assembly.missingWords -= dataBytes >> 2;
    return assembly.missingWords > 0 || this.#complete(sender, slot);
  }

  #complete(sender: number, slot: number): boolean {
    const assembly = this.#assemblies[sender]!;
    const { frame } = assembly;
    const { camera } = frame;
    if (camera < 0 || camera >= this.setup.cameras || frame.usedWords !== assembly.length) return false;
    const stream = sender * this.setup.cameras + camera;
    const due = this.#due[stream]!;
    // It was overtaken by the end of its stream, and has been counted as lost.
    if (due === ENDED) return true;
    if (frame.counts) {
      const ordinal = frame.words[Field.ORDINAL]!;
      if (ordinal > due) this.listener.lost(camera, ordinal - due);
      this.#due[stream] = ordinal + 1;
    }
    frame.stamps[Stamp.ARRIVED] = this.#batch.arrivalsNs[slot]!;
    this.listener.arrived(frame);
    assembly.frame = this.queue.claim();
    return true;
  }

  #senderOf(slot: number): number {
    for (let sender = 0; sender < this.#assemblies.length; sender++) {
      if (this.#batch.isFrom(slot, this.#assemblies[sender]!.address)) return sender;
    }
    return -1;
  }
}
