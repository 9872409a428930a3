import { nowNs } from "../../host/clock.js";
import type { Windows } from "../../runner/windows.js";
import { Double, Word } from "./message.js";
import type { Port } from "./port.js";
import { takeStrays } from "./strays.js";

/** Fills in a reply. The indexes are those of the messages' first words. */
export interface Service {
  answer(request: Int32Array, requestAt: number, reply: Int32Array, replyAt: number): void;
}

/** Answers each request at once, and tells in the reply when the request arrived and how long it was here. */
export class Responder {
  constructor(
    private readonly port: Port,
    private readonly service: Service,
    /** The `strays` table. */
    private readonly strays: Windows,
  ) {}

  /** Waits up to 10 ms. */
  step(): void {
    const { port, strays } = this;
    port.wait();
    while (port.next()) this.#reply();
    port.flush(false);
    takeStrays(port, strays);
  }

  #reply(): void {
    const { port } = this;
    const { inbox, outbox, slot } = port;
    const at = port.compose(port.peer);
    if (at < 0) return;
    const requestAt = slot * inbox.slotWords;
    outbox.words[at + Word.SEQUENCE] = inbox.words[requestAt + Word.SEQUENCE]!;
    this.service.answer(inbox.words, requestAt, outbox.words, at);
    outbox.doubles[(at >> 1) + Double.STAMP] = inbox.arrivalsNs[slot]!;
    outbox.doubles[(at >> 1) + Double.SERVICE] = nowNs() - inbox.arrivalsNs[slot]!;
    port.flush(false);
  }
}
