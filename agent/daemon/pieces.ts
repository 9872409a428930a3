import { ignore } from "../../base/errors.js";
import { readRange } from "../../base/files.js";
import type { Chunk } from "../../proto/messages.js";
import { PACKED_PIECE_BYTES, pack } from "../../proto/packing.js";

export const PLAIN_PIECE_BYTES = 256 * 1024;
const WORTH_PACKING_BYTES = 64 * 1024;
const NOTHING = new Uint8Array();

/** `length` is of the file's own bytes. */
type Piece = Pick<Chunk, "data" | "packed"> & { length: number };

/** Reads files that only grow, as the bodies of chunks. It packs the next piece while the last one is being sent. */
export class Pieces {
  #ahead: { path: string; offset: number; piece: Promise<Piece> } | undefined;

  async read(path: string, offset: number, fileBytes: number, mayPack: boolean): Promise<Piece> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    if (!mayPack || fileBytes - offset < WORTH_PACKING_BYTES) {
      const data = await readRange(path, offset, PLAIN_PIECE_BYTES);
      return { data, packed: NOTHING, length: data.length };
    }
    const piece = ahead?.path === path && ahead.offset === offset ? ahead.piece : packedAt(path, offset);
    const next = offset + PACKED_PIECE_BYTES;
    if (fileBytes - next >= WORTH_PACKING_BYTES) {
      this.#ahead = { path, offset: next, piece: packedAt(path, next) };
      this.#ahead.piece.catch(ignore);
    }
    return piece;
  }
}

async function packedAt(path: string, offset: number): Promise<Piece> {
  const data = await readRange(path, offset, PACKED_PIECE_BYTES);
  return { data: NOTHING, packed: await pack(data), length: data.length };
}
