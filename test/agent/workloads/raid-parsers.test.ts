import assert from "node:assert/strict";
import fc from "fast-check";
import { readCsvTrace } from "../../../agent/workloads/raid/csv-trace.js";
import { readFioLog } from "../../../agent/workloads/raid/fio-log.js";
import { InputError } from "../../../base/errors.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const csv = (text) => readCsvTrace(text, "trace", () => {});
const fio = (text) => readFioLog(text, "trace", () => {});
const withoutLines = (requests) => requests.map(({ line, ...request }) => request);

const requests = fc.array(
  fc.record(
    {
      timeNs: fc.bigInt(0n, 2n * 10n ** 18n),
      writes: fc.boolean(),
      offset: fc.nat(2 ** 30).map((kib) => kib * 1024),
      bytes: fc.integer({ min: 1, max: 16_384 }).map((kib) => kib * 1024),
      deadlineNs: fc.nat(1e9),
    },
    { noNullPrototype: true },
  ),
  { minLength: 1, maxLength: 6 },
);

const csvStyle = fc.record({
  order: fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 5 }),
  delimiter: fc.constantFrom(",", ", ", ";", "\t", "|"),
  quote: fc.constantFrom("", '"'),
  above: fc.constantFrom("", "Disk trace\n\n", "# offset, size\n"),
  time: fc.constantFrom(["ns", 0], ["us", 3], ["µs", 3], ["ms", 6], ["s", 9]),
  size: fc.constantFrom(["bytes", 1], ["sectors", 512], ["KiB", 1024]),
});

function csvOf(all, { order, delimiter, quote, above, time: [timeUnit, digits], size: [sizeUnit, factor] }) {
  const decimal = (ns) => `${ns}`.padStart(digits + 1, "0").replace(new RegExp(`\\d{${digits}}$`), ".$&");
  const header = [`Time (${timeUnit})`, "op", `offset_${sizeUnit}`, `size [${sizeUnit}]`, `deadline_${timeUnit}`];
  const rows = all.map(({ timeNs, writes, offset, bytes, deadlineNs }) => [
    decimal(timeNs),
    writes ? "W" : "read",
    offset / factor,
    bytes / factor,
    deadlineNs ? decimal(deadlineNs) : "",
  ]);
  const lineOf = (cells) => order.map((at) => quote + cells[at] + quote).join(delimiter);
  return above + [header, ...rows].map(lineOf).join("\n");
}

const file = fc.constantFrom("/a", "/dev/sda", "a  b", "read 1");

function logOf(all, version, name) {
  const lines = all.flatMap(({ timeNs, writes, offset, bytes }) => {
    const transfer = `${name} ${writes ? "write" : "read"} ${offset} ${bytes}`;
    return version === 3 ? `${timeNs} ${transfer}` : [`${name} wait ${100n + (timeNs % 1000n)} 0`, transfer];
  });
  return [`fio version ${version} iolog`, `${version === 3 ? "0 " : ""}${name} open`, ...lines].join("\n");
}

const edits = fc.array(
  fc.tuple(
    fc.nat(),
    fc.nat(4),
    fc.oneof(fc.constantFrom(...'\n",;#.e- 0\t'), fc.string({ unit: "binary", maxLength: 3 })),
  ),
  { minLength: 1, maxLength: 3 },
);

function damaged(text, changes, from = 0) {
  return changes.reduce((so, [place, length, piece]) => {
    const at = from + (place % (so.length - from + 1));
    return so.slice(0, at) + piece + so.slice(at + length);
  }, text);
}

function assertSoundOrRefused(read, text) {
  try {
    for (const { line, timeNs = 0n, offset, bytes, deadlineNs } of read(text)) {
      assert.ok(timeNs >= 0n && line > 1);
      assert.ok([offset, bytes, deadlineNs].every((value) => Number.isSafeInteger(value) && value >= 0));
    }
  } catch (error) {
    if (!(error instanceof InputError && error.message.startsWith("trace"))) throw error;
  }
}

test("csv trace - requests come back exactly, in any units, order of columns and punctuation", (t) =>
  holds(t, [requests, csvStyle], (all, style) => assert.deepEqual(withoutLines(csv(csvOf(all, style))), all)));

test("csv trace - a damaged file gives whole numbers or a named fault", (t) =>
  holds(
    t,
    [requests, csvStyle, edits],
    (all, style, changes) => assertSoundOrRefused(csv, damaged(csvOf(all, style), changes)),
    500,
  ));

test("csv trace - a column's name counts in full, whatever its script", (t) =>
  holds(
    t,
    [fc.stringMatching(/^[Δδа-я一-龥]{1,4}$/)],
    (word) => {
      assert.throws(() => csv(`op,offset (${word}),size\nr,512,512`), /is not known/);
      assert.equal(csv(`${word}time_ms,op,offset,size\n5,r,0,512`)[0].timeNs, undefined);
    },
    30,
  ));

test("csv trace - a time that a spreadsheet has shortened is refused, and an exact one in that notation is not", (t) => {
  const timeOf = (cell) => csv(`time_ns,op,offset,size\n${cell},r,0,512`)[0].timeNs;
  for (const cell of ["1.766E+18", "1.23457E+11", "2E+15"])
    t.throws(() => timeOf(cell), { message: /:2 .* lost digits/ });
  t.deepEqual(["1e+11", "1.5E+03", "1.00000000001E+11"].map(timeOf), [10n ** 11n, 1500n, 10n ** 11n + 1n]);
});

test("fio log - requests come back exactly from both versions", (t) =>
  holds(t, [requests, fc.constantFrom(2, 3), file], (all, version, name) => {
    let waitedUs = 0n;
    const expected = all.map((one) => {
      waitedUs += 100n + (one.timeNs % 1000n);
      return { ...one, timeNs: 1000n * (version === 3 ? one.timeNs : waitedUs), deadlineNs: 0 };
    });
    assert.deepEqual(withoutLines(fio(logOf(all, version, name))), expected);
  }));

test("fio log - a damaged file gives whole numbers or a named fault", (t) =>
  holds(
    t,
    [requests, fc.constantFrom(2, 3), file, edits],
    (all, version, name, changes) =>
      assertSoundOrRefused(fio, damaged(logOf(all, version, name), changes, "fio version 2 iolog".length)),
    500,
  ));

test("raid traces - a very long line is dealt with in linear time", (t) => {
  const startMs = performance.now();
  for (const piece of [" ", ",", "1", "a "]) {
    const long = `1${piece.repeat(300_000)}!`;
    assertSoundOrRefused(csv, `${long}\nop,offset,size\n`);
    for (const version of [2, 3]) assertSoundOrRefused(fio, `fio version ${version} iolog\n1 ${long}`);
  }
  t.true(performance.now() - startMs < 20_000);
});
