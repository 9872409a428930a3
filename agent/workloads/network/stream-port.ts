import { Port, type PortSetup } from "./port.js";

/** The most messages that one connection gives after one wait. */
const TURN = 64;

/** Over TCP: a connection, and a slot in each direction, for each peer. */
export class StreamPort extends Port {
  /** By peer: the bytes of its incoming message that are here, and of its outgoing one that are not yet sent. */
  readonly #filled: Int32Array;
  readonly #unsent: Int32Array;
  #reading = 0;
  #taken = 0;
  #waiting = 0;

  constructor(fds: readonly number[], setup: PortSetup) {
    super(fds, fds.length, setup);
    this.#filled = new Int32Array(fds.length);
    this.#unsent = new Int32Array(fds.length);
  }

  /** The rest of a message that did not fit in the socket goes with a later flush. */
  flush(wait: boolean): number {
    const { outbox } = this;
    let sent = 0;
    for (let peer = 0; peer < this.fds.length && this.#waiting > 0; peer++) {
      const left = this.#unsent[peer]!;
      if (left === 0) continue;
      outbox.setRange(peer, outbox.slotBytes - left, left);
      if (outbox.send(this.fds[peer]!, peer, 1, wait) > 0) this.#unsent[peer] = left - outbox.lengthOf(peer);
      const whole = this.#unsent[peer] === 0 ? 1 : 0;
      sent += whole;
      this.#waiting -= whole;
    }
    return sent;
  }

  protected claim(peer: number): number {
    if (this.#unsent[peer]! > 0) return -1;
    this.#unsent[peer] = this.outbox.slotBytes;
    this.#waiting++;
    return peer;
  }

  protected receive(): boolean {
    for (; this.#reading < this.fds.length; this.#reading++, this.#taken = 0) {
      if (this.#taken++ < TURN && this.poller.isReady(this.#reading) && this.#complete(this.#reading)) {
        this.slot = this.peer = this.#reading;
        return true;
      }
    }
    this.#reading = 0;
    return false;
  }

  #complete(peer: number): boolean {
    const { inbox } = this;
    const filled = this.#filled[peer]!;
    inbox.setRange(peer, filled, inbox.slotBytes - filled);
    const length = inbox.receive(this.fds[peer]!, peer, 1) > 0 ? inbox.lengthOf(peer) : -1;
    if (length === 0) this.poller.forget(peer);
    this.#filled[peer] = (filled + Math.max(0, length)) % inbox.slotBytes;
    if (length > 0 && this.#filled[peer] === 0) return true;
    this.poller.markRead(peer);
    return false;
  }
}
