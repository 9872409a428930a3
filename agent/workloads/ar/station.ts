// One stage on one node: its sockets, the memory that its two threads share, and how it reaches the others.
import { readIfPresent } from "../../../base/files.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Endpoint } from "../../host/net/address.js";
import { growReceiveBuffer, readOption } from "../../host/net/sockets.js";
import { chooseAdapter, recordAdapter } from "../network/choose-adapter.js";
import { openSocket, type Socket } from "../network/connect.js";
import type { Opened, RoleContext, ThreadContext } from "../program.js";
import { type BoardMemory, createBoard } from "./board.js";
import { frameBytes } from "./frame.js";
import { createQueue, type QueueMemory } from "./frame-queue.js";
import type { Origin } from "./frame-receiver.js";
import type { Destination } from "./frame-sender.js";
import type { ArParameters } from "./parameters.js";
import { STAGES, type Stage } from "./pipeline.js";
import { LOCAL_PACKET_BYTES, packetBytesFor } from "./rtp.js";
import { sizesOf } from "./timetable.js";

/** What a station tells its peers. */
export interface Address {
  node: string;
  machine: string;
  pid: number;
  frames: Endpoint & { ip: string };
  control: Endpoint;
  mtu: number;
  bufferBytes: number;
}

export interface Station {
  stage: Stage;
  frames: Socket;
  control: Socket;
  queue: QueueMemory;
  board: BoardMemory;
  /** At a camera that reads through ffmpeg: the pipe from it. */
  pipe?: number;
}

export type StationContext = ThreadContext<ArParameters, Station>;

const BUFFER_BYTES = { least: 4 * 1024 * 1024, most: 64 * 1024 * 1024 };

export const stageBefore = (stage: Stage): Stage | undefined => STAGES[STAGES.indexOf(stage) - 1];
export const stageAfter = (stage: Stage): Stage | undefined => STAGES[STAGES.indexOf(stage) + 1];

export function openStation(stage: Stage, context: RoleContext<ArParameters>): Opened<Station> {
  const { parameters, counts, node, record } = context;
  const { format } = parameters.source;
  const cameras = counts.camera!;
  const bytes = frameBytes(format, sizesOf(parameters));
  const adapter = chooseAdapter(parameters.interface, context);
  recordAdapter(adapter, context);
  const frames = openSocket("udp", adapter, { serves: true, timed: true });
  const control = openSocket("udp", adapter, { serves: true });
  growReceiveBuffer(frames.fd, Math.min(BUFFER_BYTES.most, Math.max(BUFFER_BYTES.least, 3 * cameras * bytes)));
  const bufferBytes = readOption(frames.fd, "receiveBuffer")[0]!;
  if (stage !== "camera") record("receive_buffer", formatQuantity(bufferBytes, "bytes"));

  // The inlet fills a frame for each sender. The worker has one in hand, and a display one deferred for each camera.
  const held = (counts[stageBefore(stage) ?? ""] ?? 1) + 1 + (stage === "display" ? cameras : 0);
  const queue = createQueue({ format, frameBytes: bytes, cameras, depth: parameters.queue, held });
  const board = createBoard(cameras, counts[stageAfter(stage) ?? ""] ?? 0);
  const address: Address = {
    node: node.settings.name,
    machine: readIfPresent("/proc/sys/kernel/random/boot_id") ?? node.settings.name,
    pid: process.pid,
    frames: frames.endpoint as Address["frames"],
    control: control.endpoint,
    mtu: adapter.mtu,
    bufferBytes,
  };
  return { shared: { stage, frames, control, queue, board }, endpoint: address };
}

export function addressesOf({ peers }: StationContext, stage: Stage): Address[] {
  return peers[stage] as Address[];
}

/** A stage's first number among all stations of the run, which are counted stage by stage. */
export function firstNumberOf({ counts }: StationContext, stage: Stage): number {
  return STAGES.slice(0, STAGES.indexOf(stage)).reduce((total, earlier) => total + counts[earlier]!, 0);
}

/** The processes of this station and of the later ones on its node, whose work may move with its own. */
export function followersOf(context: StationContext): number[] {
  const stations = STAGES.slice(STAGES.indexOf(context.shared.stage)).flatMap((stage) => addressesOf(context, stage));
  return stations.filter(({ node }) => node === context.node.settings.name).map(({ pid }) => pid);
}

/** Both ends of a link work this out alike. */
function packetBytesTo(context: StationContext, peer: Address): number {
  const own = addressesOf(context, context.shared.stage)[context.place]!;
  return own.frames.ip === peer.frames.ip ? LOCAL_PACKET_BYTES : packetBytesFor(Math.min(own.mtu, peer.mtu));
}

export function originsOf(context: StationContext): Origin[] {
  return addressesOf(context, stageBefore(context.shared.stage)!).map((peer) => ({
    endpoint: peer.frames,
    packetBytes: packetBytesTo(context, peer),
  }));
}

/** The kernel charges a packet about twice its size, and the receiver needs time to wake. */
export function destinationsOf(context: StationContext): Destination[] {
  return addressesOf(context, stageAfter(context.shared.stage)!).map((peer) => ({
    endpoint: peer.frames,
    packetBytes: packetBytesTo(context, peer),
    burstBytes: peer.bufferBytes >> 2,
  }));
}
