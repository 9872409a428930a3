// The outbox and the controller's ingest on real files, with a link between them that loses, repeats and reorders.
import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { deflateRawSync } from "node:zlib";
import { Outbox } from "../../../agent/daemon/outbox.js";
import { ignore } from "../../../base/errors.js";
import { uniformAt } from "../../../base/random.js";
import { pause } from "../../../base/wait.js";
import { Ingest } from "../../../controller/results/ingest.js";
import { PACKED_PIECE_BYTES, pack, unpack } from "../../../proto/packing.js";
import { scratch } from "../../support/paths.js";
import { until } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";
import test from "../../support/test.js";

class Link {
  agentDir = scratch();
  controllerDir = scratch();
  runDir = scratch();
  /** What happens to each chunk: "pass", "lose", "lose receipt", "repeat", "delay" or "refuse". */
  fate = () => "pass";
  sent = [];
  /** A controller of the first release does not. */
  takesPacked = true;
  packedChunks = 0;
  #queue = Promise.resolve();
  #stop;

  async restart() {
    await this.stop();
    const stop = new AbortController();
    const outbox = new Outbox(this.agentDir, (chunk) => this.#carry(chunk, outbox), ignore);
    const pumping = outbox.pump(stop.signal);
    this.#stop = async () => {
      stop.abort();
      await pumping;
      await this.#queue;
    };
    return outbox;
  }

  async stop() {
    await this.#stop?.();
  }

  get ingest() {
    return new Ingest(this.controllerDir, undefined, ignore);
  }

  async #carry(chunk, outbox) {
    const fate = this.fate(this.sent.push(chunk.file));
    if (chunk.packed.length > 0) this.packedChunks++;
    if (fate === "refuse") throw new Error("the stream is full");
    const deliver = () => {
      this.#queue = this.#queue.then(async () => {
        const storedBytes = await this.ingest.store([{ ...chunk, node: "n1" }]);
        if (fate !== "lose receipt") outbox.accept({ ...chunk, storedBytes, takesPacked: this.takesPacked });
      });
    };
    if (fate === "delay") setTimeout(deliver, 30);
    else if (fate !== "lose") deliver();
    if (fate === "repeat") deliver();
  }

  async open(t) {
    t.teardown(() => this.stop());
    const outbox = await this.restart();
    await this.ingest.expect("r", this.runDir);
    mkdirSync(join(outbox.open("r"), "w.role"), { recursive: true });
    return outbox;
  }

  write(file, bytes) {
    const data = randomBytes(bytes);
    appendFileSync(join(this.agentDir, "r", file), data);
    return data;
  }

  stored(file, dir = this.runDir) {
    const path = join(dir, "nodes/n1", file);
    return existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  }
}

test("outbox - every byte arrives once, through a bad link and restarts of both sides", async (t) => {
  const fates = ["pass", "pass", "lose", "lose receipt", "repeat", "delay", "refuse"];
  const trial = async (seed) => {
    const link = new Link();
    link.takesPacked = seed % 3 > 0;
    link.fate = (number) => (number > 14 ? "pass" : fates[Math.floor(uniformAt(seed, number) * fates.length)]);
    let outbox = await link.open(t);
    const live = [];
    for (let piece = 0; piece < 5; piece++) {
      live.push(link.write("w.role/intervals.pb", 300));
      outbox.wake();
      await pause(10);
    }
    const raw = link.write("w.role/samples-0.f64", 2_700_000);
    outbox.close("r");
    await pause(20 * seed);
    if (seed % 2) outbox = await link.restart();
    await until("an empty outbox", () => outbox.empty);
    t.true(link.stored("w.role/intervals.pb").equals(Buffer.concat(live)), `seed ${seed}`);
    t.true(link.stored("w.role/samples-0.f64").equals(raw), `seed ${seed}`);
    t.is(link.packedChunks > 0, link.takesPacked, `seed ${seed}`);
  };
  await Promise.all([1, 2, 3, 4, ...sized([], [5, 6, 7, 8])].map(trial));
});

test("outbox - raw samples wait until the run is sealed, and nothing goes without a receipt", async (t) => {
  const link = new Link();
  link.fate = () => "lose receipt";
  const outbox = await link.open(t);
  link.write("w.role/samples-0.f64", 80);
  link.write("w.role/intervals.pb", 10);
  outbox.wake();
  await until("the live file", () => link.stored("w.role/intervals.pb").length === 10);
  t.deepEqual(link.sent, ["w.role/intervals.pb"]);
  t.deepEqual((await outbox.seal("r")).map(({ bytes }) => bytes).sort(), [10, 80]);
  outbox.close("r");
  await until("the raw file", () => link.stored("w.role/samples-0.f64").length === 80);
  t.false(outbox.empty);
  link.fate = () => "pass";
  await until("an empty outbox", () => outbox.empty);
});

test("ingest - chunks that share a sync are written in order, without their repeats and up to a gap", async (t) => {
  const link = new Link();
  await link.ingest.expect("r", link.runDir);
  const bytes = randomBytes(60);
  const at = (offset, end) => ({
    node: "n1",
    run: "r",
    file: "f",
    offset,
    data: bytes.subarray(offset, end),
    packed: Buffer.alloc(0),
  });
  t.is(await link.ingest.store([at(10, 20), at(0, 10), at(0, 10), at(5, 25), at(30, 40)]), 25);
  t.is(await link.ingest.store([at(20, 30), { ...at(30, 30), packed: deflateRawSync(bytes.subarray(30)) }]), 60);
  t.deepEqual(link.stored("f"), bytes);
});

test("ingest - results whose folder is gone are kept as unclaimed", async (t) => {
  const link = new Link();
  const outbox = await link.open(t);
  const first = link.write("agent.log", 10);
  outbox.wake();
  await until("the first piece", () => link.stored("agent.log").length === 10);
  await pause(100);
  rmSync(link.runDir, { recursive: true });
  const second = link.write("agent.log", 10);
  outbox.close("r");
  await until("an empty outbox", () => outbox.empty);
  t.deepEqual(link.stored("agent.log", join(link.controllerDir, "unclaimed/r")), Buffer.concat([first, second]));
});

test("ingest - a chunk cannot name a place outside its run, or unpack without bound", async (t) => {
  const { ingest, controllerDir } = new Link();
  const good = { node: "n1", run: "r", file: "a", offset: 0, data: Buffer.from("x"), packed: Buffer.alloc(0) };
  for (const bad of [
    { file: "../a" },
    { file: "/a" },
    { file: "a/../../b" },
    { run: ".." },
    { offset: -1 },
    { offset: 0.5 },
  ]) {
    await t.throwsAsync(ingest.store([{ ...good, ...bad }]), { message: /bad name or offset/ });
  }
  await t.throwsAsync(ingest.store([{ ...good, node: "a/b" }]));
  for (const packed of [Buffer.from("not packed"), deflateRawSync(Buffer.alloc(2 ** 24))])
    await t.throwsAsync(ingest.store([{ ...good, packed }]));
  t.deepEqual(readdirSync(controllerDir), []);
});

test("packing - a piece of noise still fits in one message of NATS, with its names and headers", async (t) => {
  const noise = randomBytes(PACKED_PIECE_BYTES);
  const packed = await pack(noise);
  t.true(packed.length + 16 * 1024 < 2 ** 20, `${packed.length}`);
  t.true(noise.equals(await unpack(packed)));
});
