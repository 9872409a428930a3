import type { SocketAddress } from "../../host/net/address.js";
import { Port, type PortSetup } from "./port.js";

export const BATCH = 64;

/** Over UDP or raw Ethernet frames: one socket, read and written in batches. */
export class DatagramPort extends Port {
  #received = 0;
  #read = 0;
  #composed = 0;
  #lastPeer = 0;

  constructor(
    private readonly fd: number,
    private readonly peers: readonly SocketAddress[],
    setup: PortSetup,
  ) {
    super([fd], BATCH, setup);
  }

  /** Waiting in the read itself spares a system call and a timer. */
  override wait(): boolean {
    if (this.#read >= this.#received) this.#fill(true);
    return this.#read < this.#received;
  }

  flush(wait: boolean): number {
    const count = this.#composed;
    this.#composed = 0;
    const sent = count > 0 ? Math.max(0, this.outbox.send(this.fd, 0, count, wait)) : 0;
    this.unsent = (this.unsent + count - sent) | 0;
    return sent;
  }

  protected claim(peer: number): number {
    if (this.#composed === BATCH) return -1;
    this.outbox.setDestination(this.#composed, this.peers[peer]!);
    return this.#composed++;
  }

  protected receive(): boolean {
    const { inbox } = this;
    if (this.#read >= this.#received) {
      // One batch for each wait, so that a flood cannot keep the caller from its timetable.
      if (!this.poller.isReady(0)) return false;
      this.poller.markRead(0);
      this.#fill(false);
      if (this.#received <= 0) return false;
    }
    this.slot = this.#read++;
    this.peer = inbox.lengthOf(this.slot) === inbox.slotBytes ? this.#senderOf(this.slot) : -1;
    return true;
  }

  #fill(wait: boolean): void {
    this.#received = this.inbox.receive(this.fd, 0, BATCH, wait);
    this.#read = 0;
    this.drained = this.#received < BATCH;
  }

  #senderOf(slot: number): number {
    const { peers } = this;
    for (let tried = 0; tried < peers.length; tried++) {
      if (this.inbox.isFrom(slot, peers[this.#lastPeer]!)) return this.#lastPeer;
      this.#lastPeer = (this.#lastPeer + 1) % peers.length;
    }
    return -1;
  }
}
