// Runs the loops over pixels and packets until V8 has compiled them. Cold, they would make the first frames slow.
import { monotonicNs } from "../../../base/wait.js";
import { closeSocket } from "../../host/net/sockets.js";
import { LOOPBACK, openSocket } from "../network/connect.js";
import { Frame, frameBytes } from "./frame.js";
import { createQueue, FrameQueue } from "./frame-queue.js";
import { FrameReceiver } from "./frame-receiver.js";
import { FrameSender } from "./frame-sender.js";
import { packetBytesFor } from "./rtp.js";

const LIMIT_NS = 2e9;
const LINK_ROUNDS = 400;
/** Small enough for the smallest socket buffer. */
const LINK_SIZE = { width: 256, height: 192 };

/** A slow round is made of many hot ones, so it stops early after 2 s. */
export function rehearseFor(rounds: number, play: (round: number) => void): void {
  const endNs = monotonicNs() + LIMIT_NS;
  for (let round = 0; round < rounds && monotonicNs() < endNs; round++) play(round);
}

/** Sends frames to itself over loopback. */
export function rehearseLink(): void {
  const { fd, endpoint } = openSocket("udp", LOOPBACK, { serves: true, timed: true });
  const layout = {
    format: "gray",
    frameBytes: frameBytes("gray", [LINK_SIZE]),
    cameras: 1,
    depth: 1,
    held: 2,
  } as const;
  const queue = new FrameQueue(createQueue(layout));
  const link = { endpoint, packetBytes: packetBytesFor(1500), burstBytes: layout.frameBytes };
  const setup = { token: 1, number: 0, cameras: 1, sent: new Int32Array(1), mustStop: () => false };
  const sender = new FrameSender(fd, [link], setup);
  const receiver = new FrameReceiver(fd, [link], setup, queue, { arrived: (frame) => queue.release(frame), lost() {} });
  const frame = new Frame(layout.format, layout.frameBytes);
  frame.reset(LINK_SIZE.width, LINK_SIZE.height);
  rehearseFor(LINK_ROUNDS, (round) => {
    // Far from zero and no whole number, as real times are.
    frame.stamps.fill(3600e9 + round / 3);
    sender.send(frame, 0);
    receiver.drain();
  });
  closeSocket(fd);
}
