import assert from "node:assert/strict";
import fc from "fast-check";
import { coverageOf } from "../../../../controller/analysis/trace/coverage.js";
import { hyperperiodOf } from "../../../../controller/analysis/trace/hyperperiod.js";
import { enumerateOrders, judgeOrder, spellOrder } from "../../../../controller/analysis/trace/orders.js";
import { FakeKernel, schedule, tasksOf } from "../../../support/kernel-traces.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";

const job = (releaseNs, ...pieces) => ({
  releaseNs,
  pieces: pieces.map(([label, priority, minNs, maxNs]) => ({ label, priority, minNs, maxNs })),
});

const listOf = (jobs) =>
  enumerateOrders(jobs)
    .orders.map(({ steps, needsTie }) => `${spellOrder(steps)}${needsTie ? " (tie)" : ""}`)
    .sort();

const FIRST_TABLE = [
  ...[0, 100, 200, 300].map((release) => job(release, ["A", 4, 9, 39])),
  job(40, ["B", 3, 39, 121]),
  job(40, ["C", 2, 49, 59]),
  job(350, ["D", 1, 9, 20]),
];
const SECOND_TABLE = [job(0, ["B0", 2, 2, 4], ["B1", 7, 4, 4], ["B2", 2, 7, 9]), job(3, ["C", 4, 1, 5])];

test("orders - Pettersson and Thane's first job set has five, of which two need a tie", (t) => {
  const orders = [
    "A B C A C A A D",
    "A B A C A A D (tie)",
    "A B A B C A A D",
    "A B A B C A C A D",
    "A B A B A C A D (tie)",
  ];
  t.deepEqual(listOf(FIRST_TABLE), orders.sort());
});

test("orders - their second has two, by whether the lock is taken before the release", (t) => {
  t.deepEqual(listOf(SECOND_TABLE), ["B0 B1 C B2", "B0 C B0 B1 B2"]);
});

/** Runs the jobs with every choice of lengths on a grid. Gives each order's text, with the jobs of each time it came. */
function bruteForce(
  jobs,
  step,
  lengthsOf = ({ minNs, maxNs }) => Array.from({ length: (maxNs - minNs) / step + 1 }, (_, k) => minNs + k * step),
) {
  const pieces = jobs.flatMap((one) => one.pieces);
  const choices = pieces.reduce(
    (all, piece) => all.flatMap((some) => lengthsOf(piece).map((length) => [...some, length])),
    [[]],
  );
  const found = new Map();
  for (const lengths of choices) {
    const runs = jobs.map((one) => ({
      one,
      thread: { priority: one.pieces[0].priority },
      release: one.releaseNs,
      pieces: one.pieces.map((piece) => [piece.priority, lengths[pieces.indexOf(piece)]]),
    }));
    const order = spellOrder(schedule(runs, step).map(([{ one }, place]) => one.pieces[place]));
    found.set(order, [...(found.get(order) ?? []), runs]);
  }
  return found;
}

test("orders - the jobs of both sets end when the paper says", (t) => {
  const ends = (outcomes, index) =>
    [Math.min, Math.max].map((most) => most(...outcomes.map((runs) => runs[index].end)));
  const extremes = [...bruteForce(FIRST_TABLE, 1, ({ minNs, maxNs }) => [minNs, maxNs]).values()].flat();
  t.deepEqual([ends(extremes, 4)[1], ends(extremes, 5)[1]], [200, 298]);
  const second = bruteForce(SECOND_TABLE, 1);
  t.deepEqual(
    [ends(second.get("B0 B1 C B2"), 1), ends(second.get("B0 C B0 B1 B2"), 1)],
    [
      [7, 12],
      [4, 8],
    ],
  );
  t.deepEqual(ends([...second.values()].flat(), 0), [14, 22]);
});

test("orders - they are those that brute force finds, with ceilings too", (t) => {
  const drawn = fc.record({
    release: fc.nat(7),
    least: fc.integer({ min: 1, max: 3 }),
    spread: fc.nat(1),
    section: fc.option(fc.record({ ceiling: fc.integer({ min: 1, max: 4 }), hold: fc.integer({ min: 1, max: 2 }) })),
  });
  return holds(
    t,
    [fc.array(drawn, { minLength: 2, maxLength: 4 })],
    (all) => {
      // Between two whole times, four lengths that vary can be told apart on a grid of fifths.
      const jobs = all.map(({ release, least, spread, section }, at) => {
        const rest = section
          ? [
              [`${at}b`, Math.max(at + 1, section.ceiling), 5 * section.hold, 5 * section.hold],
              [`${at}c`, at + 1, 5, 5],
            ]
          : [];
        return job(5 * release, [`${at}a`, at + 1, 5 * least, 5 * (least + spread)], ...rest);
      });
      const { orders } = enumerateOrders(jobs);
      assert.deepEqual(orders.map(({ steps }) => spellOrder(steps)).sort(), [...bruteForce(jobs, 1).keys()].sort());
      for (const { steps, needsTie } of orders) assert.equal(judgeOrder(jobs, steps), needsTie ? "tie" : "possible");
      assert.equal(judgeOrder(jobs, orders[0].steps.slice(1)), "impossible");
    },
    150,
  );
});

test("orders - a cap ends the list, and an order beyond it can still be judged", (t) => {
  const jobs = Array.from({ length: 40 }, (_, k) => [job(100 * k, ["L", 1, 5, 15]), job(100 * k + 10, ["H", 2, 5, 5])]);
  const { orders, isCapped } = enumerateOrders(jobs.flat(), 50);
  t.deepEqual([orders.length, isCapped], [50, true]);
  const mixed = jobs.flatMap(
    (
      [
        {
          pieces: [low],
        },
        {
          pieces: [high],
        },
      ],
      k,
    ) => (k % 2 ? [low, high] : [low, high, low]),
  );
  t.is(judgeOrder(jobs.flat(), mixed), "possible");
  t.is(judgeOrder(jobs.flat(), mixed.toReversed()), "impossible");
});

const task = (name, costs, period, offset = 0, more = {}) => ({
  name,
  minCostNs: costs[0] * 1e6,
  maxCostNs: costs[1] * 1e6,
  periodNs: period * 1e6,
  offsetNs: offset * 1e6,
  ...more,
});

test("hyperperiod - it begins where the CPU is sure to be idle, and says why there is none", (t) => {
  const of = (...tasks) =>
    hyperperiodOf(
      { tasks },
      tasks.map((_, at) => 9 - at),
      0,
    );
  t.like(of(task("a", [1, 1], 10), task("b", [1, 5], 20, 18)), { startNs: 10e6, lengthNs: 20e6 });
  t.throws(() => of(task("a", [1, 6], 10), task("b", [1, 9], 20)), { message: /more than the whole CPU/ });
  t.throws(() => of(task("a", [0, 0], 997), task("b", [0, 0], 991)), { message: /over 1000 jobs/ });
  t.throws(() => of(task("a", [1, 1], 0)), { message: /"a" is not periodic/ });
  t.throws(() => of(task("a", [1, 1], 9, 0, { sections: [] })), { message: /locking: ceiling/ });
  t.throws(() => hyperperiodOf({ tasks: [task("a", [1, 1], 9), task("b", [1, 1], 9)] }, [1, 1], 0), {
    message: /same priority/,
  });
});

test("coverage - a trace's orders are counted as seen, unseen, tie-only and unpredicted", (t) => {
  const sections = [{ lock: "bus", afterNs: 2e6, holdNs: 2e6 }];
  const tasks = [
    task("high", [1, 1], 30, 6, { sections: [{ lock: "bus", afterNs: 0, holdNs: 1e6 }] }),
    task("first", [1, 5], 30),
    task("low", [5, 5], 30, 0, { sections }),
  ];
  const model = hyperperiodOf({ tasks, locking: "ceiling" }, [3, 2, 1], 0);
  const threads = tasks.map(({ name }, at) => ({ id: 100 + at, name, priority: 3 - at }));
  const hog = { id: 9, name: "hog", priority: 50 };
  // With a first job of 8 ms it overruns its cost, and with 29 ms the hyperperiod.
  const jobs = [1, 3, 3, 8, 29, 1, 5].flatMap((first, k) => [
    { thread: threads[0], release: k * 30_000 + 6000, pieces: [[3, 1000]] },
    { thread: threads[1], release: k * 30_000, pieces: [[2, first * 1000]] },
    {
      thread: threads[2],
      release: k * 30_000,
      pieces: [
        [1, 2000],
        [3, 2000],
        [1, 1000],
      ],
    },
  ]);
  const kernel = new FakeKernel();
  schedule([...jobs, { thread: hog, release: 31_000, pieces: [[50, 500]] }], 500, kernel);
  const locking = tasksOf(jobs).map((one, at) =>
    at > 0 ? one : { ...one, holds: one.jobs.map(([, start, end]) => ["bus", start, end]) },
  );
  const machine = kernel.machine(210_000, locking);
  const coverage = coverageOf(machine.trace, machine.tasks, model);
  t.like(coverage, { hyperperiods: 5, leftOut: 2, possible: 3, covered: 2, isCapped: false });
  t.deepEqual(coverage.orders.map(({ status, seen, order }) => `${status} ${seen} ${order}`).sort(), [
    "possible 0 first low low(bus) low high(bus) low",
    "possible 1 first low high(bus) low low(bus) low",
    "possible 2 first low low(bus) high(bus) low",
    "tie-only 1 first low low(bus) low high(bus)",
    "unpredicted 1 first high(bus) first low low(bus) low",
  ]);
  t.like(coverage.orders[0], { firstNs: 30e6, leastOverheadNs: 0 });
});
