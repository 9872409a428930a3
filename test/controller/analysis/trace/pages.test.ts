// The readers of a stored trace, on sound, cut and damaged bytes.
import assert from "node:assert/strict";
import fc from "fast-check";
import { InputError } from "../../../../base/errors.js";
import { readFormats, readLayout } from "../../../../controller/analysis/trace/formats.js";
import { PageReader } from "../../../../controller/analysis/trace/pages.js";
import { perfettoTrace } from "../../../../controller/analysis/trace/perfetto.js";
import { fieldsOf } from "../../../../proto/trace-files.js";
import { explained, FakeKernel, IDLE, readerOf } from "../../../support/kernel-traces.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";

const thread = { id: 101, name: "tick", priority: 30, process: { id: 100, name: "node" } };
const jobs = Array.from({ length: 90 }, (_, k) => [k * 10_000, k * 10_000 + 5, k * 10_000 + 105, 100]);
const kernel = new FakeKernel();
for (const [release, start, end] of jobs) kernel.wake(release, thread).run(start, thread).run(end, IDLE, "asleep");
const machine = kernel.machine(1e6, [{ thread, jobs }]);
const [BYTES] = machine.trace.bytes;
const HEADER_BYTES = 16;
const PAGE_STARTS = [];
for (let at = 0; at < BYTES.length; at += HEADER_BYTES + BYTES.readInt32LE(at + 8)) PAGE_STARTS.push(at);

const withBytes = (bytes) => ({ ...machine, trace: { ...machine.trace, open: () => readerOf(bytes) } });
const named = (how) => (error) => error instanceof InputError && error.message === `the trace of CPU 0 is ${how}`;

function changed(change) {
  const bytes = Buffer.from(BYTES);
  change(bytes);
  return withBytes(bytes);
}

function eventsOf(trace, read = trace.open(0)) {
  const reader = new PageReader(0, read, readLayout(trace.kernel.pageHeader), trace.originNs);
  const events = [];
  for (reader.step(); Number.isFinite(reader.timeNs); reader.step())
    events.push({
      timeNs: reader.timeNs,
      at: reader.at,
      fields: reader.bytes.slice(reader.at, reader.at + reader.length),
    });
  return events;
}

function resultOrRefusal(work) {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

test("pages - every event comes back with its time and fields, from either word size and in any pieces", (t) => {
  const event = fc.tuple(fc.oneof(fc.nat(50), fc.nat(1e7)), fc.constantFrom("irqEntry", "irqExit"), fc.integer());
  const drawn = [
    fc.array(event, { maxLength: 150, size: "max" }),
    fc.constantFrom(4, 8),
    fc.integer({ min: 1, max: 9000 }),
  ];
  return holds(
    t,
    drawn,
    (events, long, most) => {
      const own = new FakeKernel({ long });
      let timeUs = 0;
      const expected = events.map(([stepUs, name, irq]) => {
        timeUs += stepUs;
        own.emit(timeUs, 0, name, { irq });
        return [timeUs * 1000, name === "irqEntry" ? 136 : 12, irq];
      });
      const read = eventsOf(own.trace(timeUs, most));
      assert.deepEqual(
        read.map(({ timeNs, fields }) => [timeNs, fields.length, Buffer.from(fields).readInt32LE(8)]),
        expected,
      );
    },
    60,
  );
});

test("pages - a trace that ends within a page is cut short", (t) =>
  holds(
    t,
    [fc.oneof(fc.nat(BYTES.length - 1), fc.nat(HEADER_BYTES))],
    (length) => {
      fc.pre(!PAGE_STARTS.includes(length));
      assert.throws(() => explained(withBytes(BYTES.subarray(0, length))), named("cut short"));
    },
    60,
  ));

test("pages - a hole of zeros is damage, wherever it is", (t) => {
  const start = fc.oneof(fc.constantFrom(...PAGE_STARTS), fc.nat(BYTES.length - 512));
  return holds(
    t,
    [start, fc.constantFrom(512, 4096, BYTES.length)],
    (at, length) => {
      const holed = changed((bytes) => bytes.fill(0, at, Math.min(bytes.length, at + length)));
      assert.throws(() => explained(holed), named("damaged"));
    },
    60,
  );
});

test("pages - a page whose time is out of order is damage, though it seems to lie past the end", (t) =>
  holds(
    t,
    [fc.constantFrom(...PAGE_STARTS.slice(1, -1)), fc.integer({ min: 30, max: 58 })],
    (at, bit) => {
      const moved = changed((bytes) => bytes.writeBigUInt64LE(bytes.readBigUInt64LE(at) ^ (1n << BigInt(bit)), at));
      assert.throws(() => explained(moved), named("damaged"));
      assert.throws(() => [...perfettoTrace([moved])], named("damaged"));
    },
    30,
  ));

test("pages - an event of no known kind, or too short for its kind, is damage; the tracer's own are passed over", (t) => {
  const formats = readFormats(machine.trace.kernel.formats);
  const waking = eventsOf(machine.trace)[0].at;
  const as = (id) => changed((bytes) => bytes.writeUInt16LE(id, waking));
  for (const id of [0, 9999, formats.switch.id]) t.throws(() => explained(as(id)), { message: /CPU 0 is damaged/ });
  t.is(explained(as(4)).tasks[0].jobs.split, jobs.length);
});

test("pages - whatever bytes are changed, the trace is refused or every job is accounted for", (t) => {
  const edits = fc.array(fc.tuple(fc.nat(BYTES.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  return holds(
    t,
    [edits],
    (changes) => {
      const damaged = changed((bytes) => {
        for (const [at, value] of changes) bytes[at] = value;
      });
      const rows = resultOrRefusal(() => explained(damaged).rows[0]);
      if (!rows) return;
      assert.equal(rows.length, jobs.length);
      for (const { unexplained, ...parts } of rows) {
        const totalUs = Object.values(parts).reduce((all, part) => all + part, 0);
        assert(unexplained === 1 || Math.abs(totalUs - 105) < 1.1);
      }
    },
    150,
  );
});

test("pages - any bytes after a page's header give events within them, or are refused", (t) =>
  holds(t, [fc.uint8Array({ maxLength: 64 })], (data) => {
    const page = Buffer.concat([BYTES.subarray(0, HEADER_BYTES), data]);
    page.writeInt32LE(data.length, 8);
    for (const { at, fields } of resultOrRefusal(() => eventsOf(machine.trace, readerOf(page))) ?? [])
      assert(at > HEADER_BYTES && at + fields.length <= page.length);
  }));

test("formats - fields come back as they were declared", (t) => {
  const field = fc.record({
    type: fc.constantFrom("int", "unsigned long", "__data_loc char[]", "const char *", "u64"),
    name: fc.stringMatching(/^[a-z_][a-z_0-9]{0,12}$/),
    array: fc.constantFrom("", "[16]", "[TASK_COMM_LEN]"),
    offset: fc.nat(4096),
    size: fc.nat(4096),
  });
  return holds(t, [fc.uniqueArray(field, { selector: ({ name }) => name })], (fields) => {
    const lines = fields.map(
      (one) => `\tfield:${one.type} ${one.name}${one.array};\toffset:${one.offset};\tsize:${one.size};\tsigned:1;\n`,
    );
    assert.deepEqual(
      [...fieldsOf(lines.join(""))],
      fields.map(({ name, offset, size }) => [name, { offset, size }]),
    );
  });
});

test("formats - a description with a piece replaced is refused, or can be read by", (t) => {
  const { formats, pageHeader } = machine.trace.kernel;
  const splice = fc.tuple(fc.oneof(fc.nat(8), fc.nat(160)), fc.nat(6), fc.oneof(fc.string(), fc.nat().map(String)));
  return holds(t, [fc.constantFrom(...Object.keys(formats)), splice], (name, [at, length, text]) => {
    const spoil = (sound) => sound.slice(0, at) + text + sound.slice(at + length);
    const read = resultOrRefusal(() => readFormats({ ...formats, [name]: spoil(formats[name]) })) ?? {};
    assert(Object.values(read).flatMap(Object.values).every(Number.isInteger));
    const kernel = { ...machine.trace.kernel, pageHeader: spoil(pageHeader) };
    resultOrRefusal(() => eventsOf({ ...machine.trace, kernel }));
  });
});

test("formats - an event without a number of its own is refused", (t) => {
  const { formats } = machine.trace.kernel;
  for (const id of ["", /^ID: \d+/.exec(formats.waking)[0]])
    t.throws(() => readFormats({ ...formats, switch: formats.switch.replace(/^ID: \d+/, id) }), {
      message: /no number of its own/,
    });
  t.throws(() => readFormats(undefined), { instanceOf: InputError });
});
