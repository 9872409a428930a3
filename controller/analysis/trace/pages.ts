import { InputError } from "../../../base/errors.js";
import { LENGTH_MASK, LOST_BEFORE, type PageLayout } from "../../../proto/trace-files.js";

/** Fills as much of `into` as it can, and gives the number of bytes. 0 is the end. */
export type Read = (into: Uint8Array) => number;

/** An entry begins with a word: 5 bits of kind, and 27 of time since the last. A kind up to 28 is a length in words. */
const [LONG_EVENT, PADDING, TIME_EXTENSION, TIME_STAMP] = [0, 29, 30, 31];
const DELTA_RANGE = 2 ** 27;
const WORD_RANGE = 2 ** 32;
const READ_BYTES = 256 * 1024;
/** The clock that stamps events can step back a little while the kernel adjusts it, but never this far. */
const STEP_BACK_NS = 1e6;

/** Walks the events in one CPU's pages of the kernel's ring buffer. Every machine that rtbed runs on is little-endian. */
export class PageReader {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** Of the current event: where its fields are in `view`, and its time from the origin. Infinite after the last. */
  at = 0;
  timeNs = Number.NEGATIVE_INFINITY;
  /** The length of its fields. */
  length = 0;
  /** The kernel lost events just before the current one. */
  followsLoss = false;

  #latestNs = Number.NEGATIVE_INFINITY;
  #filled = 0;
  #next = 0;
  #pageEnd = 0;
  readonly #originHigh: number;
  readonly #originLow: number;

  constructor(
    readonly cpu: number,
    private readonly read: Read,
    private readonly layout: PageLayout,
    originNs: number,
  ) {
    this.bytes = new Uint8Array(READ_BYTES + layout.pageBytes);
    this.view = new DataView(this.bytes.buffer);
    this.#originHigh = Math.floor(originNs / WORD_RANGE);
    this.#originLow = originNs - this.#originHigh * WORD_RANGE;
  }

  /** Goes to the next event. Throws InputError if the pages are cut short or damaged. */
  step(): void {
    const { view } = this;
    this.followsLoss = false;
    for (;;) {
      while (this.#next >= this.#pageEnd) if (!this.#turnPage()) return;
      const start = this.#next;
      const word = view.getInt32(start, true);
      const kind = word & 31;
      const delta = word >>> 5;
      if (kind === TIME_EXTENSION) {
        this.timeNs += view.getUint32(start + 4, true) * DELTA_RANGE + delta;
        this.#next += 8;
      } else if (kind === TIME_STAMP) {
        const upper = view.getUint32(start + 4, true);
        this.timeNs = this.#sinceOrigin(upper >>> 5, (upper & 31) * DELTA_RANGE + delta);
        this.#next += 8;
      } else if (kind === PADDING && delta === 0) {
        this.#next = this.#pageEnd;
      } else {
        const hasLength = kind === LONG_EVENT || kind === PADDING;
        this.timeNs += delta;
        this.at = start + (hasLength ? 8 : 4);
        this.#next += 4 + (hasLength ? view.getUint32(start + 4, true) : 4 * kind);
        this.length = this.#next - this.at;
        if (this.length < 0 || this.length % 4 !== 0) throw this.damage();
      }
      if (this.#next > this.#pageEnd) throw this.damage();
      if (kind >= PADDING) continue;
      if (this.timeNs < this.#latestNs - STEP_BACK_NS) throw this.damage();
      this.#latestNs = this.timeNs;
      return;
    }
  }

  damage(how: "damaged" | "cut short" = "damaged"): InputError {
    return new InputError(`the trace of CPU ${this.cpu} is ${how}`);
  }

  #turnPage(): boolean {
    const { commitOffset, dataOffset, pageBytes } = this.layout;
    if (this.#filled - this.#pageEnd < pageBytes) this.#refill();
    const start = this.#pageEnd;
    if (start === this.#filled) {
      this.timeNs = Number.POSITIVE_INFINITY;
      return false;
    }
    if (start + dataOffset > this.#filled) throw this.damage("cut short");
    const commit = this.view.getInt32(start + commitOffset, true);
    this.#next = start + dataOffset;
    this.#pageEnd = this.#next + (commit & LENGTH_MASK);
    const high = this.view.getUint32(start + 4, true);
    const low = this.view.getUint32(start, true);
    // A hole in a file reads as zeros, which would pass for empty pages.
    if (this.#pageEnd > start + pageBytes || (high | low | commit) === 0) throw this.damage();
    if (this.#pageEnd > this.#filled) throw this.damage("cut short");
    this.timeNs = this.#sinceOrigin(high, low);
    if (commit & LOST_BEFORE) this.followsLoss = true;
    return true;
  }

  #refill(): void {
    this.bytes.copyWithin(0, this.#pageEnd, this.#filled);
    this.#filled -= this.#pageEnd;
    this.#next = this.#pageEnd = 0;
    for (let length = 1; length > 0 && this.#filled < this.layout.pageBytes; this.#filled += length)
      length = this.read(this.bytes.subarray(this.#filled));
  }

  /** In halves, since a double is not exact to the nanosecond after 104 days. */
  #sinceOrigin(high: number, low: number): number {
    return (high - this.#originHigh) * WORD_RANGE + (low - this.#originLow);
  }
}
