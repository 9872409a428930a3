import assert from "node:assert/strict";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import { createRing, RowReader, RowWriter } from "../../../agent/runner/ring.js";
import { pause } from "../../../base/wait.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

test("ring - rows come out in order, and each one that did not fit is counted", async (t) => {
  await holds(
    t,
    [fc.array(fc.nat(1500), { maxLength: 8 }), fc.boolean()],
    (bursts, nearWrap) => {
      const ring = createRing(3, 1);
      if (nearWrap) for (const cell of [0, 16]) new Int32Array(ring.memory)[cell] = 2 ** 30 - 700;
      const [writer, reader] = [new RowWriter(ring), new RowReader(ring)];
      let next = 0;
      let dropped = 0;
      for (const burst of bursts) {
        const expected = [];
        for (let index = 0; index < burst; index++, next++) {
          writer.row.set([next, -next, 0.5]);
          writer.commit();
          if (index < 1024) expected.push(next, -next, 0.5);
          else dropped++;
        }
        const read = [];
        reader.drain((rows) => read.push(...rows));
        assert.deepEqual(read, expected);
      }
      assert.equal(reader.dropped, dropped);
    },
    60,
  );
});

test("ring - between real threads no row is torn, repeated or lost uncounted", async (t) => {
  const ring = createRing(2, 1);
  const total = 3_000_000;
  const worker = new Worker(
    `import(${JSON.stringify(new URL("../../../agent/runner/ring.js", import.meta.url))}).then(({ RowWriter }) => {
      const writer = new RowWriter(require("node:worker_threads").workerData);
      for (let n = 0; n < ${total}; n++) { writer.row[0] = n; writer.row[1] = n * 3; writer.commit(); }
    })`,
    { eval: true, workerData: ring },
  );
  let ended = false;
  once(worker, "exit").then(() => {
    ended = true;
  });
  const reader = new RowReader(ring);
  const seen = { rows: 0, last: -1, wrong: 0 };
  const take = (rows) => {
    for (let at = 0; at < rows.length; at += 2, seen.rows++) {
      if (rows[at] <= seen.last || rows[at + 1] !== rows[at] * 3) seen.wrong++;
      seen.last = rows[at];
    }
  };
  while (!ended) {
    for (let spin = 0; spin < 100_000; spin++) reader.drain(take);
    await pause(0);
  }
  reader.drain(take);
  t.is(seen.wrong, 0);
  t.is(seen.rows + reader.dropped, total);
});
