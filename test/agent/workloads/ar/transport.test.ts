import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import fc from "fast-check";
import { closeSocket } from "../../../../agent/host/net/sockets.js";
import { Field, Frame, frameBytes, Stamp } from "../../../../agent/workloads/ar/frame.js";
import { createQueue, FrameQueue } from "../../../../agent/workloads/ar/frame-queue.js";
import { FrameReceiver } from "../../../../agent/workloads/ar/frame-receiver.js";
import { FrameSender } from "../../../../agent/workloads/ar/frame-sender.js";
import { LOOPBACK, openSocket } from "../../../../agent/workloads/network/connect.js";
import { holds } from "../../../support/property.js";
import { until } from "../../../support/rtbed.js";
import test from "../../../support/test.js";

const [WIDTH, HEIGHT, PACKETS, FRAMES, TOKEN] = [61, 33, 5, 6, 77];
const LAYOUT = {
  format: "gray",
  frameBytes: frameBytes("gray", [{ width: WIDTH, height: HEIGHT }]),
  cameras: 2,
  depth: 2,
  held: 2,
};
const SETUP = { token: TOKEN, cameras: 2 };

function frameOf(number) {
  const frame = new Frame("gray", LAYOUT.frameBytes);
  frame.reset(WIDTH, HEIGHT);
  frame.words[Field.NUMBER] = number;
  frame.stamps[Stamp.CAPTURED] = number * 1e9;
  for (let at = 0; at < WIDTH * HEIGHT; at++) frame.pixels[at] = at * 7 + number;
  frame.addMarker(number, [1, 2, 3, 4, 5, 6, 7, 8.5]);
  return frame;
}

const contentOf = (frame) => frame.words.slice(frame.pixels.byteOffset / 4, frame.usedWords);

/** A socket in the middle, which has caught the packets of some frames and can pass them on as it likes. */
async function tap(t) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  t.teardown(() => socket.close());
  const packets = [];
  socket.on("message", (packet) => packets.push(packet));
  const link = { endpoint: { ip: "127.0.0.1", port: socket.address().port }, packetBytes: 512, burstBytes: 1024 };
  const { fd } = openSocket("udp", LOOPBACK, { serves: false });
  const sender = new FrameSender(fd, [link], { ...SETUP, number: 0, sent: new Int32Array(2), mustStop: () => false });
  for (let number = 0; number < FRAMES; number++) t.true(sender.send(frameOf(number), 0));
  await until("the packets", () => packets.length === FRAMES * PACKETS);
  closeSocket(fd);

  async function deliver(list, from = socket) {
    const { fd, endpoint } = openSocket("udp", LOOPBACK, { serves: true, timed: true });
    const queue = new FrameQueue(createQueue(LAYOUT));
    const outcome = { numbers: [], lost: 0 };
    const receiver = new FrameReceiver(fd, [link], SETUP, queue, {
      arrived(frame) {
        assert.deepEqual(contentOf(frame), contentOf(frameOf(frame.words[Field.NUMBER])));
        outcome.numbers.push(frame.words[Field.NUMBER]);
        queue.release(frame);
      },
      lost(_, frames) {
        outcome.lost += frames;
      },
    });
    for (const packet of list) await new Promise((sent) => from.send(packet, endpoint.port, endpoint.ip, sent));
    for (const _ of ["once", "again"]) receiver.end(0, 0, FRAMES);
    closeSocket(fd);
    return { ...outcome, strays: receiver.strays };
  }
  return { packets, deliver };
}

test("rtp - packets have RFC 3550's header, with a 90 kHz clock and the marker on a frame's last", async (t) => {
  const { packets } = await tap(t);
  for (const [index, packet] of packets.entries()) {
    const marker = index % PACKETS === PACKETS - 1 ? 0x80 : 0;
    t.deepEqual(
      [packet[0], packet[1], packet.readUInt16BE(2), packet.readUInt32BE(4), packet.readUInt32BE(8)],
      [0x80, 96 | marker, index, 90_000 * Math.floor(index / PACKETS), TOKEN],
    );
  }
});

test("rtp - a frame arrives intact just if all its packets do, in any order, and every other is counted once", async (t) => {
  const { packets, deliver } = await tap(t);
  const all = [0, 1, 2, 3, 4];
  const fate = fc.oneof(fc.shuffledSubarray([...all, ...all], { minLength: 9 }), fc.shuffledSubarray([...all, 0, 1]));
  const check = async (fates) => {
    const outcome = await deliver(
      fates.flatMap((kept, frame) => kept.map((index) => packets[frame * PACKETS + index])),
    );
    const numbers = [...fates.keys()].filter((frame) => new Set(fates[frame]).size === PACKETS);
    assert.deepEqual(outcome, { numbers, lost: FRAMES - numbers.length, strays: 0 });
  };
  await holds(t, [fc.array(fate, { minLength: FRAMES, maxLength: FRAMES })], check, 60);
});

test("rtp - packets that are short, long, foreign or out of bounds are strays, and spoil no frame", async (t) => {
  const { packets, deliver } = await tap(t);
  const changed = (word, value) => {
    const packet = Buffer.from(packets[1]).fill(9, 28);
    packet.writeInt32LE(value, 4 * word);
    return packet;
  };
  const bad = [Buffer.alloc(3), packets[1].subarray(0, 100), Buffer.concat([packets[1], packets[1]])];
  bad.push(
    changed(0, 0),
    changed(3, 78),
    changed(5, -121),
    changed(5, 1),
    changed(5, 121e4),
    changed(6, 1e6),
    changed(6, 400),
  );
  t.deepEqual(await deliver([packets[0], ...bad, ...packets.slice(1)]), {
    numbers: [0, 1, 2, 3, 4, 5],
    lost: 0,
    strays: bad.length,
  });
  const stranger = createSocket("udp4");
  t.teardown(() => stranger.close());
  t.deepEqual(await deliver(packets, stranger), { numbers: [], lost: FRAMES, strays: packets.length });
});

test("queue - each camera keeps its newest frames, in order, and the cameras take turns", (t) =>
  holds(t, [fc.array(fc.constantFrom(0, 1, "take"), { maxLength: 80, size: "max" })], (moves) => {
    const queue = new FrameQueue(createQueue(LAYOUT));
    const waiting = [[], []];
    let served = 0;
    for (const [serial, move] of moves.entries()) {
      let [out, expected] = [];
      if (move === "take") {
        if (waiting[1 - served].length > 0) served = 1 - served;
        [out, expected] = [queue.take(1), waiting[served].shift()];
      } else {
        const frame = queue.claim();
        frame.words.set([move, serial]);
        [out, expected] = [queue.push(frame), waiting[move].push(serial) > 2 ? waiting[move].shift() : undefined];
      }
      assert.equal(out?.words[Field.SERIAL], expected);
      if (out) queue.release(out);
    }
  }));
