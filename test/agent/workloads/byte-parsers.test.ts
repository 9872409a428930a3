// What workloads read from sectors and from sockets on loopback.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import fc from "fast-check";
import { closeSocket } from "../../../agent/host/net/sockets.js";
import { allocate } from "../../../agent/storage/direct-device.js";
import { Frame, frameBytes } from "../../../agent/workloads/ar/frame.js";
import { createQueue, FrameQueue } from "../../../agent/workloads/ar/frame-queue.js";
import { FrameReceiver } from "../../../agent/workloads/ar/frame-receiver.js";
import { flagsWord, Packet } from "../../../agent/workloads/ar/rtp.js";
import { SectorFormat } from "../../../agent/workloads/flash-btree/sector-format.js";
import { LOOPBACK, openPort, openSocket } from "../../../agent/workloads/network/connect.js";
import { Kind, Word } from "../../../agent/workloads/network/message.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const TOKEN = 7;
const record = (fields) => fc.record(fields, { noNullPrototype: true });

async function link(t) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const own = openSocket("udp", LOOPBACK, { serves: true, timed: true });
  t.teardown(() => socket.close(() => closeSocket(own.fd)));
  const send = (bytes) => new Promise((sent) => socket.send(bytes, own.endpoint.port, own.endpoint.ip, sent));
  return { own, peer: { ip: "127.0.0.1", port: socket.address().port }, send };
}

test("sectors - groups come back exactly, and any changed byte shows", (t) => {
  const unit = fc.tuple(fc.nat(2), fc.integer(), fc.integer());
  const group = record({
    node: fc.integer({ min: 1 }),
    level: fc.nat(32),
    first: fc.nat(),
    isImage: fc.boolean(),
    units: fc.array(unit, { minLength: 1, maxLength: 4 }).map((units) => units.flat()),
  });
  const groups = fc.uniqueArray(group, { selector: ({ node }) => node, maxLength: 6 });
  const stamps = record({ volume: fc.integer(), commit: fc.integer({ min: 1 }), parts: fc.nat(), root: fc.nat() });
  const memory = allocate(1);
  const format = new SectorFormat(memory);
  return holds(t, [stamps, groups, fc.nat(511), fc.integer({ min: 1, max: 255 })], (stamp, all, place, bits) => {
    format.encode(stamp, all);
    assert.deepEqual([format.isIntact(stamp.volume), format.stamp(), format.groups()], [true, stamp, all]);
    memory.bytes[place] ^= bits;
    assert.ok(!format.isIntact(stamp.volume));
  });
});

test("ports - a datagram is a message just if its size, token and kind are right, and any other is a stray", async (t) => {
  const { own, peer, send } = await link(t);
  const port = openPort(own, [peer], { token: TOKEN, inBytes: 64, outBytes: 64 });
  const mostly = (right, other) => fc.oneof({ arbitrary: fc.constant(right), weight: 3 }, other);
  const datagram = fc.tuple(
    mostly(64, fc.nat(128)),
    mostly(Kind.DATA, fc.nat(99)),
    mostly(TOKEN, fc.integer()),
    fc.integer(),
  );
  await holds(
    t,
    [fc.array(datagram, { maxLength: 8 })],
    async (all) => {
      for (const [bytes, kind, token, sequence] of all) {
        const words = new Int32Array(32);
        [words[Word.KIND], words[Word.TOKEN], words[Word.SEQUENCE]] = [kind, token, sequence];
        await send(Buffer.from(words.buffer, 0, bytes));
      }
      const found = [];
      port.strays = 0;
      for (let waits = 0; found.length + port.strays < all.length && waits < 100; waits++) {
        port.wait();
        while (port.next()) found.push(port.inbox.words[port.slot * port.inbox.slotWords + Word.SEQUENCE]);
      }
      const right = all.filter(([bytes, kind, token]) => bytes === 64 && kind === Kind.DATA && token === TOKEN);
      assert.deepEqual([found, port.strays], [right.map((one) => one[3]), all.length - right.length]);
    },
    60,
  );
});

test("rtp - whatever a packet's header says, a frame that arrives is the one that was sent", async (t) => {
  const { own, peer, send } = await link(t);
  const layout = {
    format: "gray",
    frameBytes: frameBytes("gray", [{ width: 8, height: 8 }]),
    cameras: 1,
    depth: 1,
    held: 2,
  };
  const frame = new Frame("gray", layout.frameBytes);
  frame.reset(8, 8);
  frame.pixels.fill(99, 0, 64);
  const length = frame.usedWords;
  const value = fc.oneof(fc.integer({ min: -2, max: 2 * length }), fc.integer());
  await holds(
    t,
    [fc.nat(Packet.DATA - 1), value, fc.nat(1)],
    async (word, wrong, victim) => {
      const queue = new FrameQueue(createQueue(layout));
      const arrived = [];
      const origin = { endpoint: peer, packetBytes: 4 * (Packet.DATA + length / 2) };
      const receiver = new FrameReceiver(own.fd, [origin], { token: TOKEN, cameras: 1 }, queue, {
        arrived: (one) => arrived.push(one),
        lost() {},
      });
      let isIntact = true;
      for (const half of [0, 1]) {
        const offset = (half * length) / 2;
        const data = frame.words.subarray(offset, offset + length / 2);
        const words = Int32Array.of(flagsWord(half, half === 1), 0, 0, TOKEN, 1, offset, length, ...data);
        if (half === victim) {
          isIntact = words[word] === wrong || word === Packet.TIMESTAMP || word === Packet.SOURCE;
          words[word] = wrong;
        }
        await send(Buffer.from(words.buffer));
      }
      receiver.drain();
      assert.ok(!isIntact || arrived.length === 1);
      for (const one of arrived) assert.deepEqual([one.width, one.height, one.pixels], [8, 8, frame.pixels]);
    },
    100,
  );
});
