// Runs the loops over pixels and packets until V8 has compiled them. Cold, they would make the first frames slow.
import { monotonicNs } from "../../../base/wait.js";
import { closeSocket } from "../../host/net/sockets.js";
import { LOOPBACK, openSocket } from "../network/connect.js";
import { Field, Frame, frameBytes } from "./frame.js";
import { createQueue, FrameQueue } from "./frame-queue.js";
import { FrameReceiver } from "./frame-receiver.js";
import { FrameSender } from "./frame-sender.js";
import { packetBytesFor } from "./rtp.js";
import { Scene } from "./scene.js";
import { ScenePainter } from "./scene-painter.js";
import type { StationContext } from "./station.js";
import { sizesOf } from "./timetable.js";

const ROUNDS = { least: 3, most: 60 };
const ENOUGH_NS = 400e6;
const SCENE = { markers: 4, motion: 1, tiltDegrees: 35, blur: 0.8, noise: 2 };
const SCENE_SIZE = { width: 320, height: 240 };
/** Small enough for the smallest socket buffer. */
const LINK_SIZE = { width: 256, height: 192 };

/** A slow round is made of many hot ones, so a few of those will do. */
export function rehearseFor(play: (round: number) => void): void {
  const endNs = monotonicNs() + ENOUGH_NS;
  for (let round = 0; round < ROUNDS.least || (round < ROUNDS.most && monotonicNs() < endNs); round++) play(round);
}

/** Calls `play` with `frame` showing markers, which a stage after detection also finds listed in it. */
export function rehearseSteps({ parameters, shared }: StationContext, frame: Frame, play: () => void): void {
  const own = sizesOf(parameters)[0]!;
  const small = { width: Math.min(own.width, SCENE_SIZE.width), height: Math.min(own.height, SCENE_SIZE.height) };
  // A detector's buffers grow to the size of its frames.
  const size = shared.stage === "detect" ? own : small;
  const scene = new Scene(SCENE, size, parameters.source.fieldDegrees);
  const painter = new ScenePainter(scene, parameters.detector.family, frame.format, 1);
  const corners = new Float64Array(8);
  frame.words[Field.NUMBER] = -1;
  rehearseFor((round) => {
    if (round === 0 || shared.stage === "detect") painter.paint(frame, round, round);
    frame.reset(size.width, size.height);
    for (let id = 0; id < SCENE.markers && shared.stage !== "detect"; id++) {
      scene.place(1, id, round);
      scene.lens.projectCorners(scene.pose, 1, corners);
      frame.addMarker(id, corners);
    }
    play();
  });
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
  rehearseFor((round) => {
    // Far from zero and no whole number, as real times are.
    frame.stamps.fill(3600e9 + round / 3);
    sender.send(frame, 0);
    receiver.drain();
  });
  closeSocket(fd);
}
