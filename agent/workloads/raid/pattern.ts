import { uniformAt } from "../../../base/random.js";
import { SECTOR_BYTES, SECTOR_WORDS } from "../../storage/device.js";

const POOL_SECTORS = 256;

/** Successive versions of a sector get different parts of the pool. */
const VERSION_STRIDE = 37;

/**
 * What each sector of the array holds: random bytes from a pool, under a stamp of the run's token, the sector's place and
 * its version. So a misplaced, stale or damaged sector differs, and checking needs no copy of the data. Neighbours of one
 * version are neighbours in the pool, and one memcmp checks them all.
 */
export class Pattern {
  readonly #words: Int32Array;
  readonly #bytes: Buffer;
  /** Where in the pool the latest run starts, in bytes. */
  #start = 0;

  constructor(token: number) {
    // Twice over, so that a run need not wrap.
    this.#words = new Int32Array(2 * POOL_SECTORS * SECTOR_WORDS);
    for (let sector = 0; sector < 2 * POOL_SECTORS; sector++) this.#fill(sector, token);
    this.#bytes = Buffer.from(this.#words.buffer);
  }

  /** The longest run that `compose` and `countWrong` take. */
  static readonly MAX_RUN = POOL_SECTORS;

  /** Writes a run of sectors to `data`, from its sector `at` on. */
  compose(data: Buffer, at: number, arraySector: number, sectors: number, version: number): void {
    this.#stamp(arraySector, sectors, version);
    this.#bytes.copy(data, at * SECTOR_BYTES, this.#start, this.#start + sectors * SECTOR_BYTES);
  }

  countWrong(data: Buffer, at: number, arraySector: number, sectors: number, version: number): number {
    this.#stamp(arraySector, sectors, version);
    if (this.#matches(data, at, 0, sectors)) return 0;
    let wrong = 0;
    for (let sector = 0; sector < sectors; sector++) wrong += this.#matches(data, at, sector, sector + 1) ? 0 : 1;
    return wrong;
  }

  #fill(sector: number, token: number): void {
    const at = sector * SECTOR_WORDS;
    const first = (sector % POOL_SECTORS) * SECTOR_WORDS;
    for (let word = 0; word < SECTOR_WORDS; word++) this.#words[at + word] = uniformAt(0, first + word) * 2 ** 32;
    this.#words[at + 2] = token;
  }

  #stamp(arraySector: number, sectors: number, version: number): void {
    const first = (arraySector + Math.imul(version, VERSION_STRIDE)) & (POOL_SECTORS - 1);
    for (let sector = 0; sector < sectors; sector++) {
      this.#words[(first + sector) * SECTOR_WORDS] = arraySector + sector;
      this.#words[(first + sector) * SECTOR_WORDS + 1] = version;
    }
    this.#start = first * SECTOR_BYTES;
  }

  #matches(data: Buffer, at: number, from: number, to: number): boolean {
    const own = this.#start;
    const other = at * SECTOR_BYTES;
    const low = from * SECTOR_BYTES;
    const high = to * SECTOR_BYTES;
    return this.#bytes.compare(data, other + low, other + high, own + low, own + high) === 0;
  }
}
