// The values that workloads read themselves, besides those of proto/schema.ts.
import assert from "node:assert/strict";
import fc from "fast-check";
import { specOf } from "../../../agent/workloads/catalog.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const between = (min, max) => fc.integer({ min, max });

/** The workload, its keys around a text, and for some numbers their spelling and how they are found again. */
const KEYS = {
  "request-reply requests.rate": {
    keys: (rate) => ({ requests: { rate } }),
    numbers: fc.constantFrom(0.5, 1, 250, 1000, 100_000),
    spell: (rate) => `${rate}${["", "/s", " Hz"][Math.floor(rate) % 3]}`,
    find: ({ requests }) => 1e9 / requests.periodNs,
  },
  "ar source.fov": {
    keys: (fov) => ({ source: { fov } }),
    numbers: between(1000, 15_000).map((value) => value / 100),
    spell: (degrees) => `${degrees}${["", "°", " deg"][Math.floor(degrees) % 3]}`,
    find: ({ source }) => source.fieldDegrees,
  },
  "ar source.size": {
    keys: (size) => ({ source: { size } }),
    numbers: between(100, 4096),
    spell: (width) => `${width}${["x", " × "][width % 2]}480`,
    find: ({ source }) => source.feed.size.width,
  },
  "periodic weights": {
    keys: (weight) => ({
      tasks: [{ name: "a", period: "1s", cost: { values: ["1ms", "2ms"], weights: [weight, 1] } }],
    }),
    numbers: between(1, 100),
    spell: (weight) => (weight % 2 ? `${weight}` : `${100 * weight}%`),
    find: ({ tasks: [{ costs }] }) => Math.round(costs.table[0].probability / costs.table[1].probability),
  },
  "script loops": {
    keys: (loops) => ({ tasks: [{ name: "a", loops, events: ["yield"] }] }),
    numbers: between(1, 1e9),
    spell: String,
    find: ({ tasks }) => tasks[0].loops,
  },
  "ethernet bonding.subnet": {
    keys: (subnet) => ({ bonding: { subnet } }),
    numbers: between(0, 255),
    spell: (second) => `10.${second}.0.0${second % 2 ? "/16" : ""}`,
    find: ({ bonding }) => Number(bonding.subnet.split(".")[1]),
  },
  "ethernet bulk.rate": {
    keys: (rate) => ({ bulk: { rate } }),
    numbers: between(1, 1e6),
    spell: (kbit) => `${kbit}kbit/s`,
    find: ({ bulk }) => bulk.bitsPerSecond / 1000,
  },
  "raid stripe": {
    keys: (stripe) => ({ stripe, requests: { depth: 1 } }),
    numbers: between(1, 32_768),
    spell: (sectors) => `${sectors / 2}KiB`,
    find: ({ stripeSectors }) => stripeSectors,
  },
};

const anything = fc.oneof(
  fc.jsonValue({ maxDepth: 1 }),
  fc.constant({ toString: 1 }),
  fc.stringMatching(/^[0-9.,ex%/ s-]{1,8}$/),
);

for (const [title, { keys, numbers, spell, find }] of Object.entries(KEYS)) {
  const { parameters } = specOf(title.split(" ")[0]);

  test(`keys - ${title} reads its numbers back, refuses a comma in them, and takes nothing for NaN`, (t) =>
    holds(
      t,
      [numbers, anything],
      (number, other) => {
        assert.equal(find(parameters.parse(keys(spell(number)))), number);
        assert.ok(!parameters.safeParse(keys(spell(number).replace(/\d/, "$&,5"))).success);
        const { data } = parameters.safeParse(keys(other));
        if (data) assert.ok(Number.isFinite(find(data)));
      },
      100,
    ));
}
