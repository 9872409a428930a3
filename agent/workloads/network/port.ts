import { PacketBatch } from "../../host/net/batch.js";
import { Poller } from "../../host/net/poller.js";
import { Kind, Word } from "./message.js";

export interface PortSetup {
  /** Messages of any other run or workload are strays. */
  token: number;
  /** Every message of a direction has one size. */
  inBytes: number;
  outBytes: number;
}

/** The setup of a port's peer. */
export const reversed = ({ token, inBytes, outBytes }: PortSetup): PortSetup => ({
  token,
  inBytes: outBytes,
  outBytes: inBytes,
});

/**
 * Messages to and from a fixed set of peers, numbered from 0. It sends to nobody else, and whatever is not a whole
 * message of this run from one of them is counted and ignored. Nothing here allocates.
 */
export abstract class Port {
  readonly inbox: PacketBatch;
  readonly outbox: PacketBatch;
  readonly poller: Poller;
  /** Of the message that `next` found. */
  slot = 0;
  peer = 0;
  /** Since the user last reset them. */
  strays = 0;
  answers = 0;
  /** Messages that never left, since the socket was full or the link down. */
  unsent = 0;
  /** The last read took all that there was. */
  drained = true;
  protected readonly token: Int32Array;

  protected constructor(
    readonly fds: readonly number[],
    slots: number,
    { token, inBytes, outBytes }: PortSetup,
  ) {
    this.inbox = new PacketBatch(slots, inBytes);
    this.outbox = new PacketBatch(slots, outBytes);
    this.poller = new Poller(fds);
    this.token = Int32Array.of(token);
  }

  /** Waits about 10 ms at most, and tells whether anything came. */
  wait(): boolean {
    return this.poller.wait();
  }

  /** After a wait, here or on the poller: finds the next data message in the inbox. False when there is none for now. */
  next(): boolean {
    const { words, slotWords } = this.inbox;
    while (this.receive()) {
      const at = this.slot * slotWords;
      const kind = this.peer >= 0 && words[at + Word.TOKEN] === this.token[0] ? words[at + Word.KIND] : 0;
      if (kind === Kind.DATA) return true;
      if (kind === Kind.PROBE) this.sendBare(this.peer, Kind.ANSWER);
      else if (kind === Kind.ANSWER) this.answers++;
      else this.strays++;
    }
    return false;
  }

  /** Starts a data message. Returns the index of its first word in the outbox, or -1 if there is no room for it. */
  compose(peer: number): number {
    const slot = this.claim(peer);
    this.unsent += slot < 0 ? 1 : 0;
    if (slot < 0) return -1;
    const at = slot * this.outbox.slotWords;
    this.outbox.words[at + Word.KIND] = Kind.DATA;
    this.outbox.words[at + Word.TOKEN] = this.token[0]!;
    return at;
  }

  sendBare(peer: number, kind: number): void {
    const at = this.compose(peer);
    if (at >= 0) this.outbox.words[at + Word.KIND] = kind;
    this.flush(false);
  }

  /** Waits up to 10 ms, answering probes and throwing data away. */
  attend(): void {
    if (this.wait()) while (this.next());
  }

  /** Sends what was composed, and returns how many the kernel took. With `wait`, it waits up to the socket's limit. */
  abstract flush(wait: boolean): number;

  /** Sets `slot` and `peer` to the next thing that came, with peer -1 if it is foreign or of the wrong size. */
  protected abstract receive(): boolean;

  protected abstract claim(peer: number): number;
}
