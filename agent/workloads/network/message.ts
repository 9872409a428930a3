// The header that starts every message of the network workloads. It is little-endian, and the rest is padding or data.

export const HEADER_BYTES = 48;

/** Indexes of 32-bit words. */
export const Word = { KIND: 0, TOKEN: 1, FLOW: 2, SEQUENCE: 3, KEY: 10, EXTRA: 11 } as const;

/** Indexes of doubles. Times are on the run's clock of the node that wrote them. */
export const Double = { SENT: 2, STAMP: 3, SERVICE: 4 } as const;

/** A port answers a probe by itself. Only data reaches its user. */
export const Kind = { DATA: 0x31627472, PROBE: 0x32627472, ANSWER: 0x33627472 } as const;

export const TRANSPORTS = ["udp", "tcp", "raw"] as const;
export type Transport = (typeof TRANSPORTS)[number];

/** The Ethernet, IP and transport headers of one frame; TCP's has timestamps. */
export const OVERHEAD_BYTES: Record<Transport, number> = { udp: 42, tcp: 66, raw: 14 };
export const FRAME_BYTES = 1514;

/** IEEE 802's two EtherTypes for local experiments. */
export const ETHERTYPES = { messages: 0x88b5, bulk: 0x88b6 };
