import assert from "node:assert/strict";
import fc from "fast-check";
import { InputError } from "../../base/errors.js";
import { formatCpuList, parseCpuList } from "../../proto/cpu-list.js";
import { formatQuantity, parseQuantity, spellQuantity } from "../../proto/units.js";
import { holds } from "../support/property.js";
import test from "../support/test.js";

test("units - every way of writing a quantity gives the same number", (t) => {
  const forms = {
    ns: [
      10_000,
      "10us",
      "10 us",
      "10µs",
      "10μs",
      "10\u00a0µs",
      "10\u202fus",
      " 10 US ",
      "0.01ms",
      "1e4ns",
      "10usec",
      ".00001s",
    ],
    bytes: [16_384, "16KiB", "16 kib".replace("b", "B"), "16384B", "16.384kB", "16.384 KB"],
    "bit/s": [20e6, "20Mbit/s", "20 Mbps", "0.02Gbit/s"],
    ratio: [0.07, "7%", "7 %", 0.07, "0.07"],
  };
  for (const [unit, [value, ...texts]] of Object.entries(forms)) {
    for (const text of texts) t.is(parseQuantity(text, unit), value, `${text}`);
  }
  t.is(parseQuantity("0.07s", "ns"), 70e6);
  t.is(parseQuantity(0, "ns"), 0);
});

test("units - what could be misread is refused, with the fix", (t) => {
  const cases = [
    [10, "ns", /needs a unit, such as 10ms/],
    ["1,5ms", "ns", /comma/],
    ["10m", "ns", /use one of: ns, us, ms, s, min, h/],
    ["-1ms", "ns", /negative/],
    ["0.5ns", "ns", /whole number/],
    ["1e30s", "ns", /too large/],
    ["10²ms", "ns", /no unit of time/],
    ["1min 30s", "ns", /no unit of time/],
    ["16Mb", "bytes", /no unit of size/],
    ["20MBps", "bit/s", /no unit of rate/],
    [80, "ratio", /needs a unit, such as 80%/],
    [["10ms"], "ns", /not a quantity/],
  ];
  for (const [text, unit, message] of cases)
    t.throws(() => parseQuantity(text, unit), { instanceOf: InputError, message });
});

test("units - a spelt quantity reads back exactly", async (t) => {
  const amount = fc.tuple(fc.nat(1e6), fc.constantFrom(1, 1000, 1024, 1e6, 2 ** 20, 1e9)).map(([a, b]) => a * b);
  await holds(t, [amount, fc.constantFrom("ns", "bytes", "bit/s")], (value, unit) => {
    assert.equal(parseQuantity(spellQuantity(value, unit), unit), value);
  });
});

test("units - any text gives a number or an InputError", async (t) => {
  const text = fc.oneof(fc.string({ unit: "binary" }), fc.stringMatching(/^[-+0-9.e, ]{0,8}[a-zµ%/]{0,4}$/));
  await holds(
    t,
    [text, fc.constantFrom("ns", "bytes", "ratio", "count")],
    (input, unit) => {
      try {
        assert.ok(parseQuantity(input, unit) >= 0);
      } catch (error) {
        assert.ok(error instanceof InputError, error);
      }
    },
    2000,
  );
});

test("units - rounding never hides a miss or a success", (t) => {
  t.deepEqual(
    [0, 1e-7, 0.5, 0.99999, 1].map((ratio) => formatQuantity(ratio, "ratio")),
    ["0%", "0.00001%", "50%", "99.999%", "100%"],
  );
  t.deepEqual(
    [999, 43_812_000, 999_700, 0].map((ns) => formatQuantity(ns, "ns")),
    ["999 ns", "43.8 ms", "1 ms", "0"],
  );
});

test("CPU lists - read back as written", async (t) => {
  await holds(t, [fc.uniqueArray(fc.nat(40), { minLength: 1 })], (cpus) => {
    cpus.sort((a, b) => a - b);
    assert.deepEqual(parseCpuList(formatCpuList(cpus)), cpus);
  });
  for (const text of ["", "3-1", "a", "1,,2", "0-99999999", "-1", "1.5"]) t.is(parseCpuList(text), undefined, text);
});
