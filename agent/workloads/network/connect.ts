// From a role's sockets to a port whose peers have answered.
import { isDeepStrictEqual } from "node:util";
import { codeOf, UnfitError } from "../../../base/errors.js";
import { monotonicNs } from "../../../base/wait.js";
import type { Adapter } from "../../host/net/adapters.js";
import { type Endpoint, socketAddress } from "../../host/net/address.js";
import {
  acceptFrom,
  closeSocket,
  connectTo,
  growReceiveBuffer,
  listenOn,
  openIpSocket,
  openPayloadSocket,
  setOption,
  setTimeLimit,
} from "../../host/net/sockets.js";
import { ipOf } from "./choose-adapter.js";
import { DatagramPort } from "./datagram-port.js";
import { Kind, type Transport } from "./message.js";
import type { Port, PortSetup } from "./port.js";
import { StreamPort } from "./stream-port.js";

export interface Socket {
  transport: Transport;
  fd: number;
  endpoint: Endpoint;
  adapterIndex: number;
  /** It waits for its peers, where a client goes to its one peer. */
  serves: boolean;
}

export interface SocketOptions {
  serves: boolean;
  /** For raw frames. */
  etherType?: number;
  /** Has the kernel stamp each arrival. */
  timed?: boolean;
  /** For TCP. */
  noDelay?: boolean;
}

export const REACH_LIMIT_MS = 15_000;
const SEND_LIMIT_MS = 10;
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
const PROBE_AGAIN_NS = 100e6;
const PROBES = 8;

export const LOOPBACK = { name: "lo", index: 1, kind: "loopback", addresses: ["127.0.0.1/8"] } as Adapter;

/** Connections that a listening socket accepts inherit its options. Throws UnfitError. */
export function openSocket(transport: Transport, adapter: Adapter, options: SocketOptions): Socket {
  const { serves, etherType = 0, timed = false, noDelay = true } = options;
  const ip = ipOf(adapter);
  if (transport === "raw" && adapter.kind !== "ethernet") {
    throw new UnfitError(
      `raw frames need an Ethernet adapter, which ${adapter.name} is not. Use udp, or name another.`,
    );
  }
  if (transport !== "raw" && !ip)
    throw new UnfitError(`${adapter.name} has no IPv4 address. Give it one, or use raw frames.`);
  const { fd, endpoint } =
    transport === "raw"
      ? { fd: openPayloadSocket(adapter.index, etherType), endpoint: { mac: adapter.mac, etherType } }
      : openIpSocket(transport, ip!);
  if (timed) setOption(fd, "timestamps", 1);
  if (transport === "tcp") setOption(fd, "noDelay", noDelay ? 1 : 0);
  else growReceiveBuffer(fd, RECEIVE_BUFFER_BYTES);
  setTimeLimit(fd, transport === "tcp" ? REACH_LIMIT_MS : SEND_LIMIT_MS);
  if (transport === "tcp" && serves) listenOn(fd);
  return { transport, fd, endpoint, adapterIndex: adapter.index, serves };
}

function unreachable(peer: Endpoint, why: string): UnfitError {
  return new UnfitError(
    `cannot reach its peer at ${"ip" in peer ? peer.ip : peer.mac}: ${why}. ` +
      'Check the cables and firewalls, and name the adapter with "interface".',
  );
}

/** The TCP connections to the peers, in their order. Those from anyone else are closed. */
export function connectStreams({ fd, serves }: Socket, peers: readonly Endpoint[]): number[] {
  const fds = peers.map(() => -1);
  const end = performance.now() + REACH_LIMIT_MS;
  for (let missing = 0; missing >= 0; missing = fds.indexOf(-1)) {
    if (performance.now() > end) throw unreachable(peers[missing]!, "it did not connect in time");
    try {
      if (serves) {
        const accepted = acceptFrom(fd);
        const peer = peers.findIndex((one) => isDeepStrictEqual(one, accepted.endpoint));
        if (peer >= 0) fds[peer] = accepted.fd;
        else closeSocket(accepted.fd);
      } else {
        connectTo(fd, peers[0]!);
        fds[0] = fd;
      }
    } catch (error) {
      const code = codeOf(error);
      throw unreachable(
        peers[missing]!,
        code === "EAGAIN" || code === "EINPROGRESS" ? "no answer came in time" : `${code}`,
      );
    }
  }
  for (const stream of fds) setTimeLimit(stream, SEND_LIMIT_MS);
  return fds;
}

export function openPort(socket: Socket, peers: readonly Endpoint[], setup: PortSetup): Port {
  if (socket.transport === "tcp") return new StreamPort(connectStreams(socket, peers), setup);
  return new DatagramPort(
    socket.fd,
    peers.map((peer) => socketAddress(peer, socket.adapterIndex)),
    setup,
  );
}

/**
 * Probes a peer until it has answered a few times, which also fills the ARP caches and the switches' tables.
 * Returns the shortest round trip. Throws UnfitError.
 */
export function greet(port: Port, peer: number, endpoint: Endpoint): number {
  const endNs = monotonicNs() + REACH_LIMIT_MS * 1e6;
  let shortestNs = Number.POSITIVE_INFINITY;
  for (let answered = 0, unanswered = 0; answered < PROBES; ) {
    const sentNs = monotonicNs();
    if (sentNs > endNs) throw unreachable(endpoint, "no answer came in time");
    port.answers = 0;
    port.sendBare(peer, Kind.PROBE);
    while (port.answers === 0 && monotonicNs() < sentNs + PROBE_AGAIN_NS * (1 + unanswered)) port.attend();
    // An answer that follows a silence may be to an earlier probe, so those are waited out and it is not timed.
    if (port.answers === 0) unanswered++;
    else if (unanswered > 0) {
      unanswered = 0;
      for (const quietNs = monotonicNs() + 20e6; monotonicNs() < quietNs; ) port.attend();
    } else {
      answered++;
      shortestNs = Math.min(shortestNs, monotonicNs() - sentNs);
    }
  }
  return shortestNs;
}
