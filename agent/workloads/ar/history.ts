// What became of a camera's recent frames, by the displays' receipts. It finds the gap and the loss of each handover.
import { isSent, ROUND_FRAMES } from "./quality.js";

/**
 * Hears of a change of route once the frames around it are settled. The gap is NaN unless frames were shown on both
 * sides.
 */
export type OnHandover = (capturedNs: number, gapNs: number, lostFrames: number) => void;

/** Over 15 s of the fastest camera. */
const FRAMES = 4096;
/** A frame that has not been shown by this age is taken for dropped. */
const SETTLED_NS = 10e9;

export class History {
  /** The frames so far, which is the serial of the next. */
  frames = 0;
  readonly #capturedNs = new Float64Array(FRAMES);
  readonly #shownNs = new Float64Array(FRAMES);
  readonly #levels = new Uint8Array(FRAMES);
  /** 1 for the first frame of a new route. */
  readonly #rerouted = new Uint8Array(FRAMES);
  #settled = 0;
  #lastShownNs = Number.NaN;
  #lostSince = 0;
  /** When each handover was made that no shown frame has followed yet. */
  readonly #openHandovers: number[] = [];

  constructor(private readonly onHandover: OnHandover) {}

  add(capturedNs: number, level: number, rerouted: boolean): void {
    while (this.#settled < this.frames) {
      const isFull = this.frames - this.#settled === FRAMES;
      if (!isFull && capturedNs - this.#capturedNs[this.#settled % FRAMES]! < SETTLED_NS) break;
      this.#settle();
    }
    const at = this.frames++ % FRAMES;
    this.#capturedNs[at] = capturedNs;
    this.#shownNs[at] = Number.NaN;
    this.#levels[at] = level;
    this.#rerouted[at] = rerouted ? 1 : 0;
  }

  shown(serial: number, shownNs: number): void {
    if (serial >= this.#settled && serial < this.frames) this.#shownNs[serial % FRAMES] = shownNs;
  }

  /** When the round's last frame was captured, or infinity before that. */
  roundEndNs(round: number): number {
    const last = (round + 1) * ROUND_FRAMES - 1;
    return last < this.frames ? this.#capturedNs[last % FRAMES]! : Number.POSITIVE_INFINITY;
  }

  levelOf(round: number): number {
    return this.#levels[(round * ROUND_FRAMES) % FRAMES]!;
  }

  /** How many of its frames were shown within this time of their capture. */
  shownWithin(round: number, limitNs: number): number {
    let shown = 0;
    for (let serial = round * ROUND_FRAMES; serial < (round + 1) * ROUND_FRAMES; serial++) {
      if (this.#shownNs[serial % FRAMES]! - this.#capturedNs[serial % FRAMES]! <= limitNs) shown++;
    }
    return shown;
  }

  /** Once no more receipts can come. */
  finish(): void {
    while (this.#settled < this.frames) this.#settle();
    this.#closeHandovers(Number.NaN);
  }

  #settle(): void {
    const serial = this.#settled++;
    const at = serial % FRAMES;
    const shownNs = this.#shownNs[at]!;
    if (this.#rerouted[at] && this.#openHandovers.length < FRAMES) this.#openHandovers.push(this.#capturedNs[at]!);
    if (Number.isNaN(shownNs)) {
      if (isSent(this.#levels[at]!, serial)) this.#lostSince++;
      return;
    }
    // A new display can show its first frame before the old one has shown its last.
    this.#closeHandovers(Math.max(0, shownNs - this.#lastShownNs));
    this.#lastShownNs = shownNs;
    this.#lostSince = 0;
  }

  #closeHandovers(gapNs: number): void {
    const open = this.#openHandovers;
    for (let index = 0; index < open.length; index++) this.onHandover(open[index]!, gapNs, this.#lostSince);
    open.length = 0;
  }
}
