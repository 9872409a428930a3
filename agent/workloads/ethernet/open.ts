// What a node of the ethernet workload opens before its threads start.
import { UnfitError } from "../../../base/errors.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Adapter } from "../../host/net/adapters.js";
import type { Endpoint } from "../../host/net/address.js";
import { ensureBands } from "../../host/net/queueing.js";
import { mark } from "../../host/net/sockets.js";
import { chooseAdapter, recordAdapter } from "../network/choose-adapter.js";
import { openSocket, type Socket } from "../network/connect.js";
import { ETHERTYPES } from "../network/message.js";
import type { Opened, RoleContext, ThreadContext } from "../program.js";
import { type OpenedBond, openBond, REALTIME_PRIORITY } from "./bond-setup.js";
import type { EthernetParameters } from "./parameters.js";

export interface Shared {
  adapter: Adapter;
  /** The rate of the bottleneck, or 0 if unknown. */
  linkBitsPerSecond: number;
  messages: Socket;
  /** One for each of a sender's streams, or the receiver's one. */
  bulk: Socket[];
  bond: OpenedBond | undefined;
  /** Cells by `Flag`. */
  flags: Int32Array;
}

export const Flag = { CONGESTION_SIGNS: 0, BOND_READY: 1 } as const;

export interface EthernetEndpoint {
  messages: Endpoint;
  bulk: Endpoint[];
}

export type Context = ThreadContext<EthernetParameters, Shared>;

/** Expedited Forwarding. */
const REALTIME_DSCP = 46;

export const peersOf = ({ peers }: Context, role: "sender" | "receiver"): EthernetEndpoint[] =>
  peers[role] as EthernetEndpoint[];

export function openNode(context: RoleContext<EthernetParameters>, serves: boolean): Opened<Shared> {
  const { parameters, node, place, record } = context;
  const { discipline, transport, bulk, smoother } = parameters;
  const bond = discipline === "bonding-plus" ? openBond(context, serves ? 0 : place + 1) : undefined;
  const adapter = bond?.device ?? chooseAdapter(parameters.interface, context);
  const link = bond?.members[0]?.adapter ?? adapter;
  if (discipline === "priority") {
    if (adapter.kind === "loopback")
      throw new UnfitError("priority needs a real adapter's queue, and this node is on loopback.");
    ensureBands(adapter.name, context.undo);
  }
  recordAdapter(link, context);

  const linkBitsPerSecond = smoother.linkBitsPerSecond ?? (node.shapedBitsPerSecond || link.bitsPerSecond);
  if (!serves && bulk.streams > 0 && (discipline === "fixed" || discipline === "adaptive")) {
    if (linkBitsPerSecond === 0)
      throw new UnfitError(`${adapter.name} does not tell its rate. Give it as smoother.link_rate.`);
    record("smoother_link_rate", formatQuantity(linkBitsPerSecond, "bit/s"));
  }

  const messages = openSocket(transport, adapter, {
    serves,
    etherType: ETHERTYPES.messages,
    timed: serves && parameters.messages.oneWay,
  });
  if (discipline === "priority" || bond) {
    record("marking", mark(messages.fd, REALTIME_PRIORITY, transport === "raw" ? undefined : REALTIME_DSCP));
  }
  const sockets = Array.from({ length: serves ? Math.min(1, bulk.streams) : bulk.streams }, () =>
    openSocket(bulk.transport, adapter, { serves, etherType: ETHERTYPES.bulk }),
  );
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const endpoint: EthernetEndpoint = { messages: messages.endpoint, bulk: sockets.map((socket) => socket.endpoint) };
  return { shared: { adapter, linkBitsPerSecond, messages, bulk: sockets, bond, flags }, endpoint };
}
