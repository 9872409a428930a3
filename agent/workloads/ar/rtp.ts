// Frames over RTP (RFC 3550), uncompressed, in a payload format of our own. There is no RTCP: see control.ts.

/** Indexes of a packet's words: RTP's fixed header, which is big-endian, and then the payload's, which is not. */
export const Packet = {
  FLAGS: 0,
  TIMESTAMP: 1,
  SOURCE: 2,
  TOKEN: 3,
  /** Counts the frames of this link. */
  FRAME: 4,
  /** Where the data belongs in the frame, and the frame's length, in words. */
  OFFSET: 5,
  LENGTH: 6,
  DATA: 7,
} as const;

const VERSION_2 = 0x80;
const DYNAMIC_TYPE = 96;
const MARKER = 0x80;
const CLOCK_HZ = 90_000;
const IP_AND_UDP_BYTES = 28;

/** Within one node, packets pass no link, so they are as large as is still cheap to allocate. */
export const LOCAL_PACKET_BYTES = 32 * 1024;

/** The largest packet that needs no IP fragments. */
export const packetBytesFor = (mtu: number): number => Math.min(LOCAL_PACKET_BYTES, (mtu - IP_AND_UDP_BYTES) & ~7);

export function bigEndian(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}

/** The marker bit is set on a frame's last packet. */
export function flagsWord(sequence: number, last: boolean): number {
  return bigEndian((VERSION_2 << 24) | ((DYNAMIC_TYPE | (last ? MARKER : 0)) << 16) | (sequence & 0xffff));
}

export function isOurKind(flags: number): boolean {
  return (flags & 0x7fff) === (VERSION_2 | (DYNAMIC_TYPE << 8));
}

export function timestampWord(capturedNs: number): number {
  return bigEndian(Math.round((capturedNs * CLOCK_HZ) / 1e9) | 0);
}
