// The socket layer, the ports and the requester on loopback, against a server that misbehaves on purpose.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { nowNs, setTimeZero, sleepUntil } from "../../../agent/host/clock.js";
import { mark } from "../../../agent/host/net/sockets.js";
import { Windows } from "../../../agent/runner/windows.js";
import { LOOPBACK, openPort, openSocket } from "../../../agent/workloads/network/connect.js";
import { Kind, Word } from "../../../agent/workloads/network/message.js";
import { Outcome, Requester } from "../../../agent/workloads/network/requester.js";
import { monotonicNs, pause } from "../../../base/wait.js";
import { timed } from "../../support/needs.js";
import test from "../../support/test.js";

const MS = 1e6;

function pair(transport, bytes = 64) {
  const setup = { token: 7, inBytes: bytes, outBytes: bytes };
  const [serving, calling] = [true, false].map((serves) => openSocket(transport, LOOPBACK, { serves, timed: true }));
  const connectPorts = () => ({
    client: openPort(calling, [serving.endpoint], setup),
    server: openPort(serving, [calling.endpoint], setup),
  });
  setTimeZero(monotonicNs());
  return { serving, calling, connectPorts };
}

function send(port, sequence) {
  port.outbox.words[port.compose(0) + Word.SEQUENCE] = sequence;
}

function receive(port) {
  const found = [];
  while (port.poller.wait()) {
    while (port.next())
      found.push({
        sequence: port.inbox.words[port.slot * port.inbox.slotWords + Word.SEQUENCE],
        arrivalNs: port.inbox.arrivalsNs[port.slot],
      });
  }
  return found;
}

test("sockets - a batch goes in one call, and each packet has the time at which the kernel got it", async (t) => {
  const { client, server } = pair("udp").connectPorts();
  // The kernel turns stamping on a moment after the first socket asks for it.
  await pause(100);
  const beforeNs = nowNs();
  for (let sequence = 0; sequence < 64; sequence++) send(client, sequence);
  t.is(client.compose(0), -1);
  t.is(client.flush(false), 64);
  const afterNs = nowNs();
  sleepUntil(afterNs + 100 * MS);
  const found = receive(server);
  t.deepEqual(
    found.map(({ sequence }) => sequence),
    [...Array(64).keys()],
  );
  t.true(found.every(({ arrivalNs }) => arrivalNs > beforeNs - MS && arrivalNs < afterNs + 20 * MS));
});

test("sockets - priority and DSCP are both kept", (t) => {
  t.is(mark(pair("udp").calling.fd, 6, 46), "priority 6, DSCP 46");
});

test("ports - stray, short, long and foreign datagrams are counted, and never answered", async (t) => {
  const { serving, connectPorts } = pair("udp");
  const { client, server } = connectPorts();
  const stranger = createSocket("udp4");
  t.teardown(() => stranger.close());
  stranger.on("message", () => t.fail("the stranger got an answer"));
  for (const kind of [Kind.DATA, Kind.PROBE]) {
    const forged = Buffer.from(Int32Array.from({ length: 16 }, (_, word) => [kind, 7][word] ?? 0).buffer);
    await new Promise((sent) => stranger.send(forged, serving.endpoint.port, "127.0.0.1", sent));
  }
  for (const length of [0, 63]) {
    send(client, 1);
    client.outbox.setRange(0, 0, length);
    client.flush(false);
  }
  client.outbox.setRange(0, 0, 72);
  client.sendBare(0, Kind.DATA);
  client.outbox.setRange(0, 0, 64);
  client.sendBare(0, 12345);
  client.outbox.words[client.compose(0) + Word.TOKEN] = 8;
  send(client, 99);
  client.flush(false);
  t.deepEqual(
    receive(server).map(({ sequence }) => sequence),
    [99],
  );
  t.is(server.strays, 7);
  await pause(20);
});

test("ports - over TCP, messages stay whole through full buffers, and a stranger's connection is closed", async (t) => {
  const { serving, connectPorts } = pair("tcp", 60_000);
  const stranger = connect(serving.endpoint.port, "127.0.0.1");
  await once(stranger, "connect");
  const { client, server } = connectPorts();
  await once(stranger.resume(), "close");
  let count = 0;
  for (let whole = 1; whole === 1; whole = client.flush(false)) send(client, count++);
  t.is(client.compose(0), -1, "no message starts in the middle of another");
  const found = receive(server);
  client.flush(true);
  t.deepEqual(
    [...found, ...receive(server)].map(({ sequence }) => sequence),
    [...Array(count).keys()],
  );
  t.is(server.strays, 0);
});

timed("requester - keeps its timetable, and counts loss, lateness, reordering and duplicates exactly", (t) => {
  const { client, server } = pair("udp").connectPorts();
  const outcomes = [];
  let signs = 0;
  const dialogue = {
    ask() {},
    hear() {},
    congested: () => signs++,
    resolved: (cells, at) => outcomes.push(cells.slice(at, at + Outcome.CELLS)),
  };
  const oddities = [0, 0, 0, 0, 0];
  const row = new Float64Array(5);
  const commit = () =>
    row.forEach((value, column) => {
      oddities[column] += value;
    });
  const windows = new Windows({ row, commit }, { durationNs: 0 });
  const times = {
    firstNs: 0,
    endNs: 1000 * MS,
    periodNs: 100 * MS,
    deadlineNs: 70 * MS,
    timeoutNs: 250 * MS,
    patienceNs: 70 * MS,
  };
  const requester = new Requester(client, { ...times, poisson: false, seed: 0 }, dialogue, windows);
  // What is answered when each request comes: 1 never, 2 after 3, 4 twice, 5 after its timeout, and one never asked.
  const script = [[0], [], [], [3, 2], [4, 4], [], [6, 500], [7], [8], [5, 9]];
  while (!requester.done) {
    requester.step();
    server.poller.assumeReady(0);
    while (server.next()) {
      for (const sequence of script[server.inbox.words[server.slot * server.inbox.slotWords + Word.SEQUENCE]])
        send(server, sequence);
      server.flush(false);
    }
  }
  windows.finish();
  const where = (cell) => outcomes.flatMap((outcome, index) => (outcome[cell] === 1 ? [index] : []));
  t.deepEqual(
    outcomes.map((outcome) => outcome[Outcome.RELEASE] / MS),
    [0, 100, 200, 300, 400, 500, 600, 700, 800, 900],
  );
  t.deepEqual([where(Outcome.LOST), where(Outcome.MISSED), where(Outcome.REORDERED)], [[1, 5], [1, 2, 5], [2]]);
  t.deepEqual([oddities.slice(1), signs], [[1, 1, 1, 0], 3]);
  t.true(
    Number.isNaN(outcomes[1][Outcome.ROUND_TRIP]) && outcomes.every((outcome) => outcome[Outcome.LATENESS] < 70 * MS),
  );
});
