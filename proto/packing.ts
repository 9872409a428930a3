// Raw samples are doubles that mostly hold small whole numbers, so they pack to about a third. Every byte that passes
// through JetStream is copied many times, which costs far more than the quickest packing does.
import { promisify } from "node:util";
import { deflateRaw, inflateRaw } from "node:zlib";

/** The most that one packed chunk holds. One that does not shrink at all still fits in NATS's usual 1 MiB. */
export const PACKED_PIECE_BYTES = 960 * 1024;

/** Room for all of a piece, so that each is done in one step. */
const chunkSize = PACKED_PIECE_BYTES + 1024;

export function pack(data: Uint8Array): Promise<Uint8Array> {
  return promisify(deflateRaw)(data, { level: 1, windowBits: 13, memLevel: 9, chunkSize });
}

export function unpack(packed: Uint8Array): Promise<Uint8Array> {
  return promisify(inflateRaw)(packed, { chunkSize, maxOutputLength: PACKED_PIECE_BYTES });
}
