// Opening and setting up sockets. Each is a plain file descriptor, which all threads of a runner may use.
import { codeOf, UnfitError } from "../../../base/errors.js";
import { checked, LONG_BYTES, libc } from "../libc.js";
import { ADDRESS_WORDS, AF_INET, AF_PACKET, type Endpoint, ipEndpointOf, macBytes, socketAddress } from "./address.js";

const SOCK = { STREAM: 1, DGRAM: 2, RAW: 3, NONBLOCK: 0x800, CLOEXEC: 0x80000 };

/** Level and name of each option. */
const OPTIONS = {
  sendBuffer: [1, 7],
  receiveBuffer: [1, 8],
  priority: [1, 12],
  receiveTimeout: [1, 20],
  sendTimeout: [1, 21],
  forcedReceiveBuffer: [1, 33],
  timestamps: [1, 35],
  memoryInfo: [1, 55],
  typeOfService: [0, 1],
  noDelay: [6, 1],
  unsentLimit: [6, 25],
  membership: [263, 1],
  offloadHeader: [263, 15],
  ignoreOutgoing: [263, 23],
} as const;

type Option = keyof typeof OPTIONS;

const AF_UNIX = 1;
const ETH_P_ALL = 3;
const PACKET_MR_UNICAST = 3;
const MEMORY_INFO = { words: 9, drops: 8 };
const ADDRESS_BYTES = ADDRESS_WORDS * 4;

const socket = libc.func("int socket(int, int, int)");
const socketpair = libc.func("int socketpair(int, int, int, void *)");
const bind = libc.func("int bind(int, void *, unsigned int)");
const listen = libc.func("int listen(int, int)");
const connect = libc.func("int connect(int, void *, unsigned int)");
const accept4 = libc.func("int accept4(int, void *, void *, int)");
const getsockname = libc.func("int getsockname(int, void *, void *)");
const setsockopt = libc.func("int setsockopt(int, int, int, void *, unsigned int)");
const getsockopt = libc.func("int getsockopt(int, int, int, void *, void *)");
const close = libc.func("int close(int)");

export interface IpSocket {
  fd: number;
  endpoint: { ip: string; port: number };
}

/** Not Node's own close, which in a worker complains of descriptors that it did not open. */
export function closeSocket(fd: number): void {
  close(fd);
}

export function setOption(fd: number, option: Option, value: number | ArrayBufferView): void {
  const data = typeof value === "number" ? Int32Array.of(value) : value;
  checked(`setsockopt ${option}`, setsockopt(fd, ...OPTIONS[option], data, data.byteLength));
}

export function readOption(fd: number, option: Option, words = 1): Int32Array {
  const value = new Int32Array(words);
  checked(`getsockopt ${option}`, getsockopt(fd, ...OPTIONS[option], value, Int32Array.of(value.byteLength)));
  return value;
}

/** Bound to a free port of one address. */
export function openIpSocket(protocol: "udp" | "tcp", ip: string): IpSocket {
  const fd = checked("socket", socket(AF_INET, (protocol === "udp" ? SOCK.DGRAM : SOCK.STREAM) | SOCK.CLOEXEC, 0));
  const address = socketAddress({ ip, port: 0 });
  checked("bind", bind(fd, address, ADDRESS_BYTES));
  checked("getsockname", getsockname(fd, address, Int32Array.of(ADDRESS_BYTES)));
  return { fd, endpoint: ipEndpointOf(address) };
}

/** Two joined ends that keep message boundaries and never block. */
export function openSocketPair(): [number, number] {
  const fds = new Int32Array(2);
  checked("socketpair", socketpair(AF_UNIX, SOCK.DGRAM | SOCK.NONBLOCK | SOCK.CLOEXEC, 0, fds));
  return [fds[0]!, fds[1]!];
}

function openPacketSocket(type: number, adapterIndex: number, etherType: number): number {
  let fd: number;
  try {
    // Protocol 0 receives nothing until the bind has narrowed it to one adapter.
    fd = checked("socket", socket(AF_PACKET, type | SOCK.CLOEXEC, 0));
  } catch (error) {
    if (codeOf(error) !== "EPERM") throw error;
    throw new UnfitError("raw Ethernet frames need CAP_NET_RAW, which the agent lacks. Start it as root.");
  }
  checked("bind", bind(fd, socketAddress({ mac: "", etherType }, adapterIndex), ADDRESS_BYTES));
  return fd;
}

/** For the payloads of one EtherType. The kernel adds and strips the Ethernet header. */
export function openPayloadSocket(adapterIndex: number, etherType: number): number {
  return openPacketSocket(SOCK.DGRAM, adapterIndex, etherType);
}

/**
 * For whole frames, each after a virtio header that carries its checksum and segmentation state. It never blocks.
 * With `mac` it also receives, and has the adapter accept that address for as long as it is open.
 */
export function openFrameSocket(adapterIndex: number, mac?: string): number {
  const fd = openPacketSocket(SOCK.RAW | SOCK.NONBLOCK, adapterIndex, mac ? ETH_P_ALL : 0);
  setOption(fd, "offloadHeader", 1);
  if (!mac) return fd;
  setOption(fd, "ignoreOutgoing", 1);
  const request = Buffer.alloc(16);
  request.writeInt32LE(adapterIndex, 0);
  request.writeUInt16LE(PACKET_MR_UNICAST, 4);
  request.writeUInt16LE(6, 6);
  macBytes(mac).copy(request, 8);
  setOption(fd, "membership", request);
  return fd;
}

/** Limits every blocking call on the socket. */
export function setTimeLimit(fd: number, limitMs: number): void {
  const timeval = Buffer.alloc(2 * LONG_BYTES);
  timeval.writeInt32LE(Math.floor(limitMs / 1000), 0);
  timeval.writeInt32LE((limitMs % 1000) * 1000, LONG_BYTES);
  setOption(fd, "sendTimeout", timeval);
  setOption(fd, "receiveTimeout", timeval);
}

/** As near to `bytes` as the agent's privileges allow. */
export function growReceiveBuffer(fd: number, bytes: number): void {
  try {
    setOption(fd, "forcedReceiveBuffer", bytes);
  } catch {
    setOption(fd, "receiveBuffer", bytes);
  }
}

/** Sets the priority in this host's queues and, on IP, the DSCP in each packet, and reads them back. */
export function mark(fd: number, priority: number, dscp?: number): string {
  // In this order, since setting the type of service also resets the priority.
  if (dscp !== undefined) setOption(fd, "typeOfService", dscp << 2);
  setOption(fd, "priority", priority);
  const held = `priority ${readOption(fd, "priority")[0]}`;
  return dscp === undefined ? held : `${held}, DSCP ${readOption(fd, "typeOfService")[0]! >> 2}`;
}

/** Packets that the kernel dropped because the socket's buffer was full. */
export function overflowsOf(fd: number): number {
  return readOption(fd, "memoryInfo", MEMORY_INFO.words)[MEMORY_INFO.drops]!;
}

export function listenOn(fd: number): void {
  checked("listen", listen(fd, 4096));
}

/** Throws SystemError, with EINPROGRESS once the socket's time limit has passed. */
export function connectTo(fd: number, endpoint: Endpoint): void {
  checked("connect", connect(fd, socketAddress(endpoint), ADDRESS_BYTES));
}

/** Throws SystemError, with EAGAIN once the socket's time limit has passed. */
export function acceptFrom(listener: number): IpSocket {
  const address = new Int32Array(ADDRESS_WORDS);
  const fd = checked("accept", accept4(listener, address, Int32Array.of(ADDRESS_BYTES), SOCK.CLOEXEC));
  return { fd, endpoint: ipEndpointOf(address) };
}
