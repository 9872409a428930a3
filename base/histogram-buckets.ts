// Reads HdrHistogram's compressed form as the few buckets that have samples. The library's reader fills and scans an
// array of some 20,000 for each, which was most of the cost of reading a run's intervals.
import { inflateSync } from "node:zlib";

/** In rising order, each as the highest value that it holds, and its count. */
export type Buckets = [value: number, count: number][];

const [COMPRESSED_COOKIE, PLAIN_COOKIE] = [0x1c849314, 0x1c849313];
const HEADER_BYTES = 40;
const DIGITS = 3;
/** Nine bytes for each bucket up to 2^63. */
const MAX_BYTES = 1024 * 1024;

/** For histograms of three digits that count from 1. Throws on any other. */
export function bucketsOf(base64: string): Buckets {
  const packed = Buffer.from(base64, "base64");
  if (packed.length < 8 || packed.readUInt32BE(0) !== COMPRESSED_COOKIE) throw new Error("it is no histogram");
  const bytes = inflateSync(packed.subarray(8), { chunkSize: 1024, maxOutputLength: MAX_BYTES });
  const isOurs =
    bytes.length >= HEADER_BYTES &&
    bytes.readUInt32BE(0) === PLAIN_COOKIE &&
    bytes.readUInt32BE(4) === bytes.length - HEADER_BYTES &&
    bytes.readUInt32BE(12) === DIGITS &&
    bytes.readBigUInt64BE(16) === 1n;
  if (!isOurs) throw new Error("the histogram is of another kind");

  // Each number is a zigzag varint: a bucket's count, or if negative, so many empty buckets.
  const buckets: Buckets = [];
  for (let at = HEADER_BYTES, index = 0; at < bytes.length; ) {
    let zigzag = 0;
    for (let weight = 1, byte = 128; byte >= 128; weight *= 128) {
      byte = bytes.readUInt8(at++);
      zigzag += (byte & 127) * weight;
    }
    const isGap = zigzag % 2 === 1;
    if (!isGap && zigzag > 0) buckets.push([highestValueAt(index), zigzag / 2]);
    index += isGap ? (zigzag + 1) / 2 : 1;
  }
  return buckets;
}

/** The first 2048 buckets hold one value each, and each further 1024 twice as many as the last. */
function highestValueAt(index: number): number {
  const doublings = Math.max(0, (index >> 10) - 1);
  return (index - (doublings << 10) + 1) * 2 ** doublings - 1;
}

/** The value of the bucket that holds the sample of this rank, from 1. */
export function valueAtRank(buckets: Buckets, rank: number): number {
  let seen = 0;
  for (const [value, count] of buckets) {
    seen += count;
    if (seen >= rank) return value;
  }
  throw new Error("the histogram has fewer samples than its count");
}
