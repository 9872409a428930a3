import { uniformAt } from "../../../base/random.js";
import { copyBytes, sameBytes } from "../../host/direct-io.js";
import { type Memory, SECTOR_BYTES, SECTOR_WORDS } from "../../storage/device.js";
import { allocate } from "../../storage/direct-device.js";

/** Few enough to stay in the processor's cache. */
const POOL_SECTORS = 32;

/** Successive versions of a sector get different parts of the pool. */
const VERSION_STRIDE = 13;

/**
 * What each sector of the array holds: random bytes from a pool, under a stamp of the run's token, the sector's place and
 * its version. So a misplaced, stale or damaged sector differs, and checking needs no copy of the data. Neighbours of one
 * version are neighbours in the pool, and one memcmp checks many of them.
 */
export class Pattern {
  readonly #pool = allocate(POOL_SECTORS);
  /** The pool's sector at which the latest piece starts. */
  #start = 0;

  constructor(token: number) {
    const { words } = this.#pool;
    for (let word = 0; word < words.length; word++)
      words[word] = word % SECTOR_WORDS === 2 ? token : uniformAt(0, word) * 2 ** 32;
  }

  /** Writes a run of sectors to `data`, from its sector `at` on. */
  compose(data: Memory, at: number, arraySector: number, sectors: number, version: number): void {
    for (let done = 0, piece = 0; done < sectors; done += piece) {
      piece = this.#stamp(arraySector + done, sectors - done, version);
      if (at + done + piece > data.addresses.length) throw new RangeError("the sectors do not fit the buffer");
      copyBytes(data.addresses[at + done]!, this.#pool.addresses[this.#start]!, piece * SECTOR_BYTES);
    }
  }

  countWrong(data: Memory, at: number, arraySector: number, sectors: number, version: number): number {
    let wrong = 0;
    for (let done = 0, piece = 0; done < sectors; done += piece) {
      piece = this.#stamp(arraySector + done, sectors - done, version);
      if (this.#matches(data, at + done, 0, piece)) continue;
      for (let sector = 0; sector < piece; sector++) wrong += this.#matches(data, at + done, sector, 1) ? 0 : 1;
    }
    return wrong;
  }

  /** Stamps as many of the sectors as lie before the pool's end, and gives their number. */
  #stamp(arraySector: number, sectors: number, version: number): number {
    const { words } = this.#pool;
    const start = (arraySector + Math.imul(version, VERSION_STRIDE)) & (POOL_SECTORS - 1);
    const piece = Math.min(sectors, POOL_SECTORS - start);
    for (let sector = 0; sector < piece; sector++) {
      words[(start + sector) * SECTOR_WORDS] = arraySector + sector;
      words[(start + sector) * SECTOR_WORDS + 1] = version;
    }
    this.#start = start;
    return piece;
  }

  #matches(data: Memory, at: number, skip: number, sectors: number): boolean {
    return sameBytes(data.addresses[at + skip]!, this.#pool.addresses[this.#start + skip]!, sectors * SECTOR_BYTES);
  }
}
