import assert from "node:assert/strict";
import fc from "fast-check";
import { meanOf } from "../../../agent/schedulers/cpu/tasks/distribution.js";
import { classesOf, compose, distance, drawFrom } from "../../../controller/what-if/classes.js";
import { overheadsOf } from "../../../controller/what-if/fit.js";
import { holds, near } from "../../support/property.js";
import test from "../../support/test.js";

// The paper gives each class's mean and count, but the samples of the second alone. The others are spread evenly.
const TABLE = [
  [360.097, 131, 0.615],
  [590.884, 2, 0.0094],
  [4176.659, 1, 0.0047],
  [4911.885, 12, 0.0563],
  [5829.924, 65, 0.3052],
  [11962.947, 1, 0.0047],
  [12814.769, 1, 0.0047],
];
const SAMPLES = TABLE.flatMap(([mean, count]) =>
  count === 2 ? [604.32, 577.448] : Array.from({ length: count }, (_, index) => mean + index - (count - 1) / 2),
);

test("classes - the paper's table, with its shares put right", (t) => {
  const classes = classesOf(SAMPLES, 100);
  t.deepEqual(
    classes.map(({ meanNs, count, share }) => [+meanNs.toFixed(3), count, +share.toFixed(4)]),
    TABLE,
  );
  near(
    t,
    classes.reduce((total, { meanNs, share }) => total + meanNs * share, 0),
    2418.763,
    1e-6,
  );
  t.is(classesOf(SAMPLES, 26.871).length, 8);
  t.is(classesOf(SAMPLES, 26.873).length, 7);
  t.is(drawFrom(classes, true).table[1].valueNs, 604);
});

test("classes - are those of splitting at the widest gap again and again", async (t) => {
  const split = (sorted, limit) => {
    const gaps = sorted.slice(1).map((value, index) => value - sorted[index]);
    const at = gaps.indexOf(Math.max(...gaps)) + 1;
    return gaps[at - 1] > limit ? [...split(sorted.slice(0, at), limit), ...split(sorted.slice(at), limit)] : [sorted];
  };
  await holds(t, [fc.array(fc.nat(200), { minLength: 1, maxLength: 60 }), fc.nat(20)], (times, limit) => {
    const expected = split(
      times.toSorted((a, b) => a - b),
      limit,
    ).map((own) => [own.length, own.at(-1)]);
    assert.deepEqual(
      classesOf(times, limit).map(({ count, maxNs }) => [count, maxNs]),
      expected,
    );
  });
});

test("composition - the paper's two tasks keep their utilisation", (t) => {
  const member = (period, ...pairs) => ({
    periodNs: period * 1e6,
    table: pairs.map(([value, probability]) => ({ valueNs: value * 1e6, probability })),
  });
  const { periodNs, costs } = compose([member(10, [1, 0.75], [2, 0.25]), member(5, [2, 0.5], [3, 0.5])]);
  t.deepEqual({ periodNs, table: costs.table }, member(5, [2.5, 0.375], [3, 0.125], [3.5, 0.375], [4, 0.125]));
  t.is(meanOf(costs) / periodNs, 0.625);
});

test("distance - is the widest gap between two cumulative shares", async (t) => {
  const sample = fc.array(fc.nat(12), { minLength: 1, maxLength: 30 }).map((own) => Float64Array.from(own).sort());
  const upTo = (own, value) => own.filter((one) => one <= value).length / own.length;
  await holds(t, [sample, sample], (a, b) => {
    assert.equal(distance(a, b), Math.max(...[...a, ...b].map((value) => Math.abs(upTo(a, value) - upTo(b, value)))));
  });
});

test("overhead - comes only from jobs that had their CPU to themselves", (t) => {
  const thread = { thread: { scheduling: { policy: "fifo" } } };
  const on = (cpu, ...jobs) => ({
    thread,
    run: "r",
    machine: "m",
    cpus: [cpu],
    jobs: jobs.map(([releaseNs, startNs, endNs, costNs]) => ({
      releaseNs,
      startNs,
      endNs,
      costNs,
      computationNs: costNs + 1,
    })),
  });
  const high = on(0, [0, 3, 13, 10], [110, 112, 122, 10], [300, 301, Number.NaN, 50], [500, 505, 515, 10]);
  const low = on(0, [0, 14, 34, 20], [100, 104, 136, 20], [300, 330, 350, 20]);
  const apart = on(1, [0, 7, 27, 20]);
  t.deepEqual(overheadsOf([high, low, apart], "drawn"), [3, 5, 7]);
  t.deepEqual(overheadsOf([high, low, apart], "trace"), [2, 4, 6]);
  t.deepEqual(overheadsOf([high, { ...low, thread: { thread: { scheduling: { policy: "other" } } } }], "drawn"), []);
});
