import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { InputStore } from "../../../agent/daemon/inputs.js";
import { Relay } from "../../../agent/daemon/relay.js";
import { isConsistent, planBroadcast } from "../../../controller/analysis/broadcast.js";
import { relayFile } from "../../../controller/campaign/relaying.js";
import { scratch } from "../../support/paths.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const costs = (pairs) => pairs.map(([send, receive], index) => ({ name: `n${index}`, send, receive }));
const arrivalsOf = (send, pairs) => planBroadcast({ name: "source", send }, costs(pairs)).map(({ arrival }) => arrival);

test("broadcast - gives the paper's examples", (t) => {
  t.deepEqual(
    arrivalsOf(1, [
      [2, 3 + 1],
      [1, 2 + 1],
    ]),
    [4, 6],
  );
  const cluster = (n) =>
    Array.from(
      { length: n },
      (_, at) =>
        [
          [1, 2],
          [5, 6],
          [10, 11],
        ][Math.min(2, Math.floor(at / Math.floor(n / 3)))],
    ).slice(1);
  t.deepEqual(arrivalsOf(1, cluster(6)), [3, 8, 9, 15, 15]);
  t.deepEqual(
    [6, 12, 30, 60, 100].map((n) => Math.max(...arrivalsOf(1, cluster(n)))),
    [15, 17, 20, 21, 23],
  );
  t.deepEqual(
    [
      isConsistent(costs(cluster(6))),
      isConsistent(
        costs([
          [1, 5],
          [2, 4],
        ]),
      ),
    ],
    [true, false],
  );
});

/** The shortest broadcast, by trying every order. */
function optimum(holders, waiting) {
  const each = holders.flatMap(([free, send], at) =>
    waiting.map(([next, receive], chosen) => {
      const arrival = free + send + receive;
      return Math.max(
        arrival,
        optimum([...holders.with(at, [free + send, send]), [arrival, next]], waiting.toSpliced(chosen, 1)),
      );
    }),
  );
  return waiting.length === 0 ? 0 : Math.min(...each);
}

test("broadcast - keeps the paper's bound against exhaustive search", async (t) => {
  await holds(t, [fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 3, maxLength: 5 })], ([source, ...sends]) => {
    const pairs = sends.map((send) => [send, send + 1]);
    const receives = [source, ...sends].map((send) => send + 1);
    const [best, planned] = [optimum([[0, source]], pairs), Math.max(...arrivalsOf(source, pairs))];
    assert.ok(planned >= best && planned <= 2 * best + Math.max(...receives) - 2 * Math.min(...receives));
  });
});

test("relay - a copy that is damaged is refused, and the controller serves that node itself", async (t) => {
  const bytes = randomBytes(1024 * 1024);
  const name = createHash("sha256").update(bytes).digest("hex");
  const stores = Object.fromEntries(["a", "b", "c"].map((node) => [node, new InputStore(scratch())]));
  const relays = Object.fromEntries(
    Object.entries(stores).map(([node, store]) => [node, new Relay(store, async () => "127.0.0.1")]),
  );
  let damaged = "";
  const couriers = {
    async ask({ route }, node, request) {
      if (route === "agent.offer" && request.name && !damaged) {
        damaged = node;
        writeFileSync(stores[node].pathOf(name), randomBytes(bytes.length));
      }
      return relays[node][route.split(".")[1]](request);
    },
    // Slow, so that the plan takes other senders.
    put: (node, name, data) =>
      new Promise((resolve) => setTimeout(resolve, 400)).then(() =>
        stores[node].put({ name, offset: 0, data, last: true }),
      ),
  };
  const { arrivals } = await relayFile(couriers, Object.keys(stores), name, bytes);
  t.regex(arrivals.find(({ fault }) => fault).fault, /arrived damaged/);
  for (const node of Object.keys(stores).filter((one) => one !== damaged))
    t.true(readFileSync(stores[node].pathOf(name)).equals(bytes));

  const offered = await relays.a.offer({ key: randomBytes(32), name, bytes: bytes.length });
  await t.throwsAsync(
    relays.b.fetch({ ...offered, key: randomBytes(32), name: "", bytes: bytes.length }),
    undefined,
    "another key",
  );
});
