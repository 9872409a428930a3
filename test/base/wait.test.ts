import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { inBatches } from "../../base/wait.js";
import { holds } from "../support/property.js";
import test from "../support/test.js";

async function idle(turns) {
  for (let left = turns; left > 0; left--) await turn();
}

test("batches - hold every item once and in order, one at a time, and little is read ahead", (t) =>
  holds(
    t,
    [fc.array(fc.nat(3), { maxLength: 40 }), fc.nat(9), fc.integer({ min: 1, max: 5 })],
    async (gaps, cost, most) => {
      const done = [];
      let isBusy = false;
      async function* items() {
        for (const [index, gap] of gaps.entries()) {
          await idle(gap);
          assert.ok(index - done.length <= 2 * most);
          yield index;
        }
      }
      await inBatches(items(), most, async (batch) => {
        assert.ok(!isBusy && batch.length > 0 && batch.length <= most);
        isBusy = true;
        const taken = [...batch];
        await idle(cost);
        done.push(...taken);
        isBusy = false;
      });
      assert.deepEqual(done, [...gaps.keys()]);
    },
  ));

test("batches - a fault of the work is thrown", async (t) => {
  async function* items() {
    yield* [1, 2, 3];
  }
  await t.throwsAsync(
    inBatches(items(), 2, () => Promise.reject(new Error("full"))),
    { message: "full" },
  );
});
