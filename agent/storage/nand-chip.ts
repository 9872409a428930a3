// The NAND chip of Wu, Chang and Kuo, "An Efficient B-Tree Layer for Flash-Memory Storage Systems", Table 1.
import { SECTOR_BYTES } from "./device.js";

export const PAGES_PER_BLOCK = 32;

const READ = { ns: 348e3, joules: 99e-6 };
const PROGRAM = { ns: 909e3, joules: 237.6e-6 };
const ERASE = { ns: 1881e3, joules: 422.4e-6 };

/** Holds real bytes, and counts its time without waiting for it. A page is a sector long, and is written once per erase. */
export class NandChip {
  reads = 0;
  programs = 0;
  erases = 0;
  /** Each block's erases. */
  readonly wear: Int32Array;
  readonly #bytes: Buffer;
  readonly #programmed: Uint8Array;

  constructor(readonly blocks: number) {
    this.wear = new Int32Array(blocks);
    this.#bytes = Buffer.alloc(blocks * PAGES_PER_BLOCK * SECTOR_BYTES, 0xff);
    this.#programmed = new Uint8Array(blocks * PAGES_PER_BLOCK);
  }

  get busyNs(): number {
    return this.reads * READ.ns + this.programs * PROGRAM.ns + this.erases * ERASE.ns;
  }

  get joules(): number {
    return this.reads * READ.joules + this.programs * PROGRAM.joules + this.erases * ERASE.joules;
  }

  read(page: number, into: Buffer, at: number): void {
    this.#bytes.copy(into, at, page * SECTOR_BYTES, (page + 1) * SECTOR_BYTES);
    this.reads++;
  }

  program(page: number, from: Buffer, at: number): void {
    if (this.#programmed[page] !== 0) throw new Error(`page ${page} of the chip is not an erased one`);
    this.#programmed[page] = 1;
    from.copy(this.#bytes, page * SECTOR_BYTES, at, at + SECTOR_BYTES);
    this.programs++;
  }

  erase(block: number): void {
    const [first, end] = [block * PAGES_PER_BLOCK, (block + 1) * PAGES_PER_BLOCK];
    this.#programmed.fill(0, first, end);
    this.#bytes.fill(0xff, first * SECTOR_BYTES, end * SECTOR_BYTES);
    this.wear[block]!++;
    this.erases++;
  }
}
