import assert from "node:assert/strict";
import fc from "fast-check";
import { twoSpeed } from "../../../../agent/schedulers/cpu/policies/two-speed.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";

test("two-speed - a power reads the same in W and in mW, and other text is refused or within the limits", (t) => {
  const read = (text) => twoSpeed.keys.low_power.safeParse(text).data;
  const noise = fc.string({ unit: fc.constantFrom(..."019.-e mMWw"), maxLength: 6 });
  return holds(t, [fc.integer({ min: 1, max: 1e6 }), noise], (milliwatts, text) => {
    assert.deepEqual([read(`${milliwatts}mW`), read(`${milliwatts / 1000} W`)], [milliwatts / 1000, milliwatts / 1000]);
    assert.equal(read(`${milliwatts}MW`), undefined);
    assert(read(text) === undefined || (read(text) > 0 && read(text) <= 1000));
  });
});
