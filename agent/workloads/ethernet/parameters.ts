import { isIPv4 } from "node:net";
import type { z } from "zod";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import {
  choice,
  flag,
  integer,
  list,
  rate,
  refuse,
  scalar,
  section,
  size,
  textOf,
  time,
} from "../../../proto/schema.js";
import { parseQuantity } from "../../../proto/units.js";
import { MAX_MACS } from "../../schedulers/packet/arp-plus.js";
import { FRAME_BYTES, OVERHEAD_BYTES, TRANSPORTS } from "../network/message.js";
import {
  adapterName,
  busyWaitKey,
  interfaceKey,
  readSmoothing,
  smoothingShape,
  timeoutKey,
} from "../network/spec-parts.js";

const messages = section({
  size: size("48B", "60KiB")
    .prefault("1KiB")
    .describe("Of a message and of its reply, without the protocols' headers."),
  period: time("20us", "1h").prefault("10ms").describe("Between one sender's messages. Senders are staggered evenly."),
  deadline: time("1us", "60s")
    .optional()
    .describe("For the reply, from the message's release. The period, if not given."),
  deadlines: list(time("1us", "60s"), 0, 16).prefault([]).describe("Further deadlines to report a miss ratio for."),
  timeout: timeoutKey,
  busy_wait: busyWaitKey,
  one_way: flag.prefault(false).describe("Also reports the one-way delay, with the clocks' uncertainty."),
}).transform(({ size, period, deadline, deadlines, timeout, busy_wait, one_way }) => ({
  sizeBytes: size,
  periodNs: period,
  deadlineNs: deadline ?? Math.min(period, timeout),
  deadlinesNs: [...new Set(deadlines)].sort((a, b) => a - b),
  timeoutNs: timeout,
  busyWait: busy_wait,
  oneWay: one_way,
}));

const bulkRate = scalar("a rate, or max", (input): number | "max" =>
  textOf(input).trim().toLowerCase() === "max" ? "max" : parseQuantity(input, "bit/s"),
);

const bulk = section({
  rate: bulkRate.prefault("max").describe("The payload that each sender offers. 0 sends none."),
  size: size("48B", "1500B").optional().describe("Of a packet, without headers. What fills a frame, if not given."),
  streams: integer(1, 8).prefault(1).describe("Threads on each sender, each with a socket and a smoother of its own."),
  transport: choice(TRANSPORTS).optional().describe("That of the messages, if not given."),
});

const smoother = section({
  ...smoothingShape,
  signal: choice(["delay", "collisions"])
    .prefault("delay")
    .describe("The messages' delay and loss, or the adapter's collisions."),
  link_rate: rate("100kbit/s", "100Gbit/s")
    .optional()
    .describe("The bottleneck's rate, where it is not the adapter's own."),
}).transform((keys, context) => ({
  ...readSmoothing(keys, context),
  signal: keys.signal,
  linkBitsPerSecond: keys.link_rate,
}));

const subnet = scalar("a /16 network", (input) => {
  const [ip = "", bits = "16"] = textOf(input).trim().split("/");
  if (isIPv4(ip) && ip.endsWith(".0.0") && bits === "16" && /^(10|172\.(1[6-9]|2\d|3[01])|192\.168)\./.test(ip))
    return ip;
  throw new InputError(`${quote(input)} must be a private /16 network, such as 10.88.0.0/16`);
});

const bonding = section({
  adapters: integer(1, MAX_MACS).optional().describe("How many to bond. 2, if not given."),
  members: list(adapterName, 1, MAX_MACS).optional().describe("Their names. The last carries the real-time traffic."),
  subnet: subnet.prefault("10.88.0.0/16").describe("For the pseudo devices' addresses."),
}).transform(({ adapters, members, subnet }, context) => {
  if (members && new Set(members).size < members.length) refuse(context, ["members"], "names an adapter twice");
  if (members && adapters && adapters !== members.length) refuse(context, ["adapters"], "is not the number of members");
  return { adapters: members?.length ?? adapters ?? 2, members, subnet };
});

export const parameters = section({
  discipline: choice(["none", "priority", "fixed", "adaptive", "bonding-plus"])
    .prefault("none")
    .describe("How messages are kept from waiting behind bulk data."),
  transport: choice(TRANSPORTS).prefault("udp").describe("raw is Ethernet frames without IP."),
  interface: interfaceKey,
  messages: messages.prefault({}).describe("Real-time messages, each answered by the receiver."),
  bulk: bulk.optional().describe("Bulk data from each sender to the receiver. None, if not given."),
  smoother: smoother.prefault({}).describe("For fixed and adaptive."),
  bonding: bonding.prefault({}).describe("For bonding-plus."),
}).transform(({ bulk, ...rest }, context) => {
  const transport = bulk?.transport ?? rest.transport;
  const room = FRAME_BYTES - OVERHEAD_BYTES[transport];
  if (bulk?.size && bulk.size > room)
    refuse(context, ["bulk", "size"], `must fit in a frame: at most ${room}B over ${transport}`);
  if (rest.transport === "raw" && rest.messages.sizeBytes > FRAME_BYTES - OVERHEAD_BYTES.raw) {
    refuse(context, ["messages", "size"], "must fit in a frame: at most 1500B over raw");
  }
  if (transport === "raw" && bulk && bulk.streams > 1)
    refuse(context, ["bulk", "streams"], "must be 1: raw frames have no ports");
  if (rest.discipline === "bonding-plus" && [transport, rest.transport].includes("raw")) {
    refuse(context, ["discipline"], "bonding-plus works on IP; use udp or tcp");
  }
  if (rest.messages.deadlinesNs.some((deadlineNs) => deadlineNs > rest.messages.timeoutNs)) {
    refuse(context, ["messages", "deadlines"], "go beyond the timeout; raise it");
  }
  const streams = bulk && bulk.rate !== 0 ? bulk.streams : 0;
  return { ...rest, bulk: { streams, transport, bitsPerSecond: bulk?.rate ?? 0, sizeBytes: bulk?.size ?? room } };
});

export type EthernetParameters = z.output<typeof parameters>;
