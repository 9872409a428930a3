// A page-mapped flash translation layer with greedy garbage collection and no wear levelling. Its map stays in memory.
import { type BlockDevice, type Memory, SECTOR_BYTES } from "./device.js";
import { type NandChip, PAGES_PER_BLOCK } from "./nand-chip.js";

const NONE = -1;

/** One block in 16 is kept back, so that some block always has a dead page to win. */
const spareBlocks = (blocks: number): number => Math.max(2, blocks >> 4);

export class TranslationLayer implements BlockDevice {
  readonly sectors: number;
  readonly #pageOf: Int32Array;
  readonly #sectorOf: Int32Array;
  readonly #livePages: Int32Array;
  /** The blocks that have been written to their end, by their number of live pages. */
  readonly #filled = Array.from({ length: PAGES_PER_BLOCK + 1 }, () => new Set<number>());
  readonly #erased: number[];
  readonly #moving = Buffer.alloc(SECTOR_BYTES);
  #block = 0;
  #usedPages = 0;

  constructor(readonly chip: NandChip) {
    const { blocks } = chip;
    this.sectors = (blocks - spareBlocks(blocks)) * PAGES_PER_BLOCK;
    this.#pageOf = new Int32Array(this.sectors).fill(NONE);
    this.#sectorOf = new Int32Array(blocks * PAGES_PER_BLOCK).fill(NONE);
    this.#livePages = new Int32Array(blocks);
    this.#erased = Array.from({ length: blocks - 1 }, (_, index) => blocks - 1 - index);
  }

  /** A sector that was never written reads as zeros, at no cost. */
  read({ bytes }: Memory, sector: number, sectors: number): void {
    for (let index = 0; index < sectors; index++) {
      const page = this.#pageAt(sector + index);
      if (page === NONE) bytes.fill(0, index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
      else this.chip.read(page, bytes, index * SECTOR_BYTES);
    }
  }

  write({ bytes }: Memory, sector: number, sectors: number): void {
    for (let index = 0; index < sectors; index++) {
      if (this.#usedPages === PAGES_PER_BLOCK) this.#openBlock();
      this.#place(sector + index, bytes, index * SECTOR_BYTES);
    }
  }

  flush(): void {}

  #pageAt(sector: number): number {
    const page = this.#pageOf[sector];
    if (page === undefined) throw new RangeError(`the chip has no sector ${sector}`);
    return page;
  }

  #place(sector: number, bytes: Buffer, at: number): void {
    const old = this.#pageAt(sector);
    const page = this.#block * PAGES_PER_BLOCK + this.#usedPages++;
    this.chip.program(page, bytes, at);
    this.#pageOf[sector] = page;
    this.#sectorOf[page] = sector;
    this.#livePages[this.#block]!++;
    if (old === NONE) return;
    this.#sectorOf[old] = NONE;
    const block = Math.floor(old / PAGES_PER_BLOCK);
    const live = this.#livePages[block]!--;
    if (this.#filled[live]!.delete(block)) this.#filled[live - 1]!.add(block);
  }

  /** The last erased block takes the live pages of the block that has the fewest, which is then erased. */
  #openBlock(): void {
    this.#filled[this.#livePages[this.#block]!]!.add(this.#block);
    this.#block = this.#erased.pop()!;
    this.#usedPages = 0;
    if (this.#erased.length > 0) return;
    const emptiest = this.#filled.find(({ size }) => size > 0)!;
    const victim = emptiest.values().next().value!;
    emptiest.delete(victim);
    for (let page = victim * PAGES_PER_BLOCK; page < (victim + 1) * PAGES_PER_BLOCK; page++) {
      if (this.#sectorOf[page] === NONE) continue;
      this.chip.read(page, this.#moving, 0);
      this.#place(this.#sectorOf[page]!, this.#moving, 0);
    }
    this.chip.erase(victim);
    this.#erased.push(victim);
  }
}
