// The stations' messages to one another, on a socket apart from the frames'. Each holds totals and is sent again and
// again, so none needs an answer and a lost one does no harm.
import { greet, openPort } from "../network/connect.js";
import { HEADER_BYTES, Word } from "../network/message.js";
import type { Port } from "../network/port.js";
import { STAGES, type Stage } from "./pipeline.js";
import { addressesOf, firstNumberOf, type StationContext } from "./station.js";

/** Every message is about one camera, and has a count and a body of doubles. */
export const Say = {
  /** To the next stage: the count is of the numbered frames sent to it in all. */
  END: 1,
  /** From a camera to a display: the count is of the numbered frames that were meant for it in all. */
  MEANT: 2,
  /** To a camera: the body is the share of the stage's time that other cameras take, and the node's background load. */
  LOAD: 3,
  /**
   * From a display: the count is of the frames shown, and the body has the serial and time of the last ones, newest
   * first.
   */
  SHOWN: 4,
  /** As SHOWN, and no more will follow. */
  ALL_SHOWN: 5,
} as const;

export const RECEIPTS_PER_MESSAGE = 16;
const MESSAGE_BYTES = HEADER_BYTES + 16 * RECEIPTS_PER_MESSAGE;

export class Control {
  readonly port: Port;
  /** Of the message to send, and after `next` of the one that came. */
  readonly body = new Float64Array(2 * RECEIPTS_PER_MESSAGE);
  /** Of the message that `next` found. `place` is its sender's in `stage`. */
  say = 0;
  camera = 0;
  count = 0;
  stage: Stage = "camera";
  place = 0;
  readonly #firsts: number[];

  constructor(private readonly context: StationContext) {
    const peers = STAGES.flatMap((stage) => addressesOf(context, stage).map(({ control }) => control));
    this.port = openPort(context.shared.control, peers, {
      token: context.token,
      inBytes: MESSAGE_BYTES,
      outBytes: MESSAGE_BYTES,
    });
    this.#firsts = STAGES.map((stage) => firstNumberOf(context, stage));
  }

  /** Throws UnfitError unless every node of the stage answers. */
  greet(stage: Stage): void {
    for (const [place, { control }] of addressesOf(this.context, stage).entries()) {
      greet(this.port, firstNumberOf(this.context, stage) + place, control);
    }
  }

  send(stage: Stage, place: number, say: number, camera: number, count: number): void {
    const { port, body } = this;
    const at = port.compose(this.#firsts[STAGES.indexOf(stage)]! + place);
    port.outbox.words[at + Word.KEY] = say;
    port.outbox.words[at + Word.FLOW] = camera;
    port.outbox.words[at + Word.SEQUENCE] = count;
    port.outbox.doubles.set(body, (at >> 1) + HEADER_BYTES / 8);
    port.flush(false);
  }

  /** Lets `next` read what is waiting. */
  open(): void {
    this.port.poller.assumeReady(0);
  }

  next(): boolean {
    const { port, body } = this;
    while (port.next()) {
      const at = port.slot * port.inbox.slotWords;
      this.say = port.inbox.words[at + Word.KEY]!;
      this.camera = port.inbox.words[at + Word.FLOW]!;
      this.count = port.inbox.words[at + Word.SEQUENCE]!;
      for (let cell = 0; cell < body.length; cell++)
        body[cell] = port.inbox.doubles[(at >> 1) + HEADER_BYTES / 8 + cell]!;
      let stage = STAGES.length - 1;
      while (this.#firsts[stage]! > port.peer) stage--;
      this.stage = STAGES[stage]!;
      this.place = port.peer - this.#firsts[stage]!;
      if (this.camera >= 0 && this.camera < this.context.counts.camera!) return true;
      port.strays++;
    }
    return false;
  }
}
