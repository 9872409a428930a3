// ARP+ (Lin, Hsueh and Huang, RTCSA 2003): one IP address to several MAC addresses. The layout is ours; docs/bonding.md
// has it. Departures: entries are kept by the whole address, not its last byte, and they age out.

/** The first of IEEE 802's two EtherTypes for local experiments. */
export const ARP_PLUS_ETHERTYPE = 0x88b5;
export const MAX_MACS = 8;

export const ARP_PLUS_TYPES = ["broadcast", "reply", "change", "clear"] as const;

export interface ArpPlusMessage {
  type: (typeof ARP_PLUS_TYPES)[number];
  /** Hosts of different domains ignore each other. */
  domain: number;
  /** As a signed big-endian word. */
  ip: number;
  /** Of the adapters that are up. The last carries real-time traffic. */
  macs: Uint8Array[];
}

const SIGNATURE = Buffer.from("ARP+\x01", "latin1");
const AT = { type: 5, count: 6, domain: 8, ip: 12, macs: 16 };

export function encodeArpPlus({ type, domain, ip, macs }: ArpPlusMessage): Buffer {
  const bytes = Buffer.concat([SIGNATURE, Buffer.alloc(AT.macs - SIGNATURE.length), ...macs]);
  bytes[AT.type] = ARP_PLUS_TYPES.indexOf(type) + 1;
  bytes[AT.count] = macs.length;
  bytes.writeInt32BE(domain, AT.domain);
  bytes.writeInt32BE(ip, AT.ip);
  return bytes;
}

/** Undefined for anything that is not a whole message. Padding may follow one. */
export function decodeArpPlus(payload: Uint8Array): ArpPlusMessage | undefined {
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  const type = ARP_PLUS_TYPES[(bytes[AT.type] ?? 0) - 1];
  const count = bytes[AT.count] ?? 0;
  if (!type || count > MAX_MACS || bytes.length < AT.macs + 6 * count) return undefined;
  if (!SIGNATURE.equals(bytes.subarray(0, SIGNATURE.length))) return undefined;
  const macs = Array.from({ length: count }, (_, index) =>
    Uint8Array.from(bytes.subarray(AT.macs + 6 * index, AT.macs + 6 * index + 6)),
  );
  return { type, domain: bytes.readInt32BE(AT.domain), ip: bytes.readInt32BE(AT.ip), macs };
}

const MAX_ENTRIES = 4096;

export class ArpPlusTable {
  readonly #entries = new Map<number, { macs: Uint8Array[]; heardNs: number }>();

  constructor(private readonly lifetimeNs: number) {}

  macsOf(ip: number): Uint8Array[] | undefined {
    return this.#entries.get(ip)?.macs;
  }

  learn({ type, ip, macs }: ArpPlusMessage, timeNs: number): void {
    if (type === "clear" || macs.length === 0) this.#entries.delete(ip);
    else if (this.#entries.has(ip) || this.#entries.size < MAX_ENTRIES)
      this.#entries.set(ip, { macs, heardNs: timeNs });
  }

  expire(timeNs: number): void {
    for (const [ip, { heardNs }] of this.#entries) if (timeNs - heardNs > this.lifetimeNs) this.#entries.delete(ip);
  }
}
