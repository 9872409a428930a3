import { LENGTH_MASK, LOST_BEFORE, type PageLayout } from "../../../proto/trace-files.js";

/** Fills as much of `into` as it can, and gives the number of bytes. 0 is the end. */
export type Read = (into: Uint8Array) => number;

/** An entry begins with a word: 5 bits of kind, and 27 of time since the last. A kind up to 28 is a length in words. */
const [LONG_EVENT, PADDING, TIME_EXTENSION, TIME_STAMP] = [0, 29, 30, 31];
const DELTA_RANGE = 2 ** 27;
const WORD_RANGE = 2 ** 32;
const READ_BYTES = 256 * 1024;

/** Walks the events in one CPU's pages of the kernel's ring buffer. Every machine that rtbed runs on is little-endian. */
export class PageReader {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** Of the current event: where its fields are in `view`, and its time from the origin. Infinite after the last. */
  at = 0;
  timeNs = Number.NEGATIVE_INFINITY;
  /** The kernel lost events just before the current one. */
  followsLoss = false;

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

  /** Goes to the next event. Throws if the pages are damaged. */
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
        if (this.#next > this.#pageEnd) throw this.#damage();
        if (kind !== PADDING) return;
      }
    }
  }

  #turnPage(): boolean {
    const { commitOffset, dataOffset, pageBytes } = this.layout;
    if (this.#filled - this.#pageEnd < pageBytes) this.#refill();
    const start = this.#pageEnd;
    if (start === this.#filled) {
      this.timeNs = Number.POSITIVE_INFINITY;
      return false;
    }
    const commit = this.view.getInt32(start + commitOffset, true);
    this.#next = start + dataOffset;
    this.#pageEnd = this.#next + (commit & LENGTH_MASK);
    if (this.#pageEnd > Math.min(this.#filled, start + pageBytes)) throw this.#damage();
    this.timeNs = this.#sinceOrigin(this.view.getUint32(start + 4, true), this.view.getUint32(start, true));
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

  #damage(): Error {
    return new Error(`the trace of CPU ${this.cpu} is damaged`);
  }
}
