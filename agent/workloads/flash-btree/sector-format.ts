// A sector holds a header and index units, in little-endian 32-bit words.
import crc32 from "crc-32";
import type { Memory } from "../../storage/device.js";
import type { Group } from "./units.js";

const [CHECKSUM, VOLUME, COMMIT, PARTS, ROOT, UNITS, HEADER_WORDS] = [0, 1, 2, 3, 4, 5, 6];
const [NODE, FIRST, FLAGS, KEY, VALUE, UNIT_WORDS] = [0, 1, 2, 3, 4, 5];
const [ACTION_MASK, IMAGE_FLAG, LEVEL_SHIFT] = [3, 4, 8];

/** What every sector of a commit says of it. */
export interface Stamp {
  /** Tells this tree's sectors from those that an earlier one left. */
  volume: number;
  commit: number;
  /** The number of its sectors. It is whole once they all exist. */
  parts: number;
  root: number;
}

export const unitsThatFit = (sectorBytes: number): number => Math.floor((sectorBytes / 4 - HEADER_WORDS) / UNIT_WORDS);

export class SectorFormat {
  readonly #words: Int32Array;
  readonly #summed: Uint8Array;

  /** It reads and writes the whole of `memory`. */
  constructor({ words, bytes }: Memory) {
    this.#words = words;
    this.#summed = bytes.subarray(4);
  }

  encode({ volume, commit, parts, root }: Stamp, groups: readonly Group[]): void {
    const words = this.#words.fill(0);
    let at = HEADER_WORDS;
    for (const { node, level, first, isImage, units } of groups) {
      for (let unit = 0; unit < units.length; unit += 3, at += UNIT_WORDS) {
        words[at + NODE] = node;
        words[at + FIRST] = first;
        words[at + FLAGS] = units[unit]! | (isImage ? IMAGE_FLAG : 0) | (level << LEVEL_SHIFT);
        words[at + KEY] = units[unit + 1]!;
        words[at + VALUE] = units[unit + 2]!;
      }
    }
    words[VOLUME] = volume;
    words[COMMIT] = commit;
    words[PARTS] = parts;
    words[ROOT] = root;
    words[UNITS] = (at - HEADER_WORDS) / UNIT_WORDS;
    words[CHECKSUM] = crc32.buf(this.#summed);
  }

  /** False for a sector that is blank, torn or another volume's. */
  isIntact(volume: number): boolean {
    const words = this.#words;
    return words[VOLUME] === volume && words[COMMIT]! > 0 && words[CHECKSUM] === crc32.buf(this.#summed);
  }

  stamp(): Stamp {
    const words = this.#words;
    return { volume: words[VOLUME]!, commit: words[COMMIT]!, parts: words[PARTS]!, root: words[ROOT]! };
  }

  /** All groups, or that of `only` one node. */
  groups(only?: number): Group[] {
    const words = this.#words;
    const groups: Group[] = [];
    let group: Group | undefined;
    for (let at = HEADER_WORDS; at < HEADER_WORDS + words[UNITS]! * UNIT_WORDS; at += UNIT_WORDS) {
      const node = words[at + NODE]!;
      if (only !== undefined && node !== only) continue;
      const flags = words[at + FLAGS]!;
      if (group?.node !== node) {
        group = {
          node,
          level: flags >> LEVEL_SHIFT,
          first: words[at + FIRST]!,
          isImage: (flags & IMAGE_FLAG) > 0,
          units: [],
        };
        groups.push(group);
      }
      group.units.push(flags & ACTION_MASK, words[at + KEY]!, words[at + VALUE]!);
    }
    return groups;
  }
}
