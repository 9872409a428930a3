import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import fc from "fast-check";
import { parse } from "yaml";
import { InputError } from "../../../base/errors.js";
import { experimentJsonSchema } from "../../../controller/experiment/json-schema.js";
import { runOrder } from "../../../controller/experiment/plan.js";
import { expandRange } from "../../../controller/experiment/ranges.js";
import { testWith } from "../../support/needs.js";
import { ROOT, SHARED } from "../../support/paths.js";
import { meaningOf, planOf } from "../../support/plans.js";
import { holds } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const swept = (keys) => periodic([{ ...TICK, cost: "$cost", period: "$period" }], keys);
const pointsOf = (keys) => planOf(swept(keys)).points.map(({ point }) => `${point.cost}/${point.period}`);

test("ranges - take steps or factors, in any unit and either direction", (t) => {
  const cases = [
    [{ from: 1, to: 4 }, [1, 2, 3, 4]],
    [{ from: -20, to: 19, step: 13 }, [-20, -7, 6, 19]],
    [{ from: 0.3, to: 0, step: "0.10" }, [0.3, 0.2, 0.1, 0]],
    [{ from: "10%", to: "75%", step: "30%" }, ["10%", "40%", "70%"]],
    [{ from: 0, to: "1ms", step: "500 us" }, ["0ms", "500us", "1ms"]],
    [{ from: "1KiB", to: "1MiB", factor: 32 }, ["1KiB", "32KiB", "1MiB"]],
    [{ from: "1Gbit/s", to: "10Mbit/s", factor: 10 }, ["1Gbit/s", "100Mbit/s", "10Mbit/s"]],
    [{ from: 5, to: 5 }, [5]],
  ];
  for (const [range, values] of cases) t.deepEqual(expandRange(range), values);
});

test("ranges - decimal steps reach their end and gather no error", async (t) => {
  const whole = (min, max) => fc.integer({ min, max });
  await holds(t, [whole(-5000, 5000), whole(1, 500), whole(0, 200), whole(0, 4)], (from, step, count, digits) => {
    const decimal = (units) => Number(`${units}e-${digits}`);
    const values = expandRange({ from: decimal(from), to: decimal(from + count * step), step: decimal(step) });
    assert.deepEqual(
      values,
      Array.from({ length: count + 1 }, (_, index) => decimal(from + index * step)),
    );
  });
});

test("points - are the listed ones times the sweep, less the exclusions", (t) => {
  const period = { from: "10ms", to: "30ms", step: "10ms" };
  t.deepEqual(
    meaningOf(swept({ sweep: { cost: "1ms", period } })),
    meaningOf(swept({ sweep: { cost: "1ms", period: ["10ms", "20ms", "30ms"] } })),
  );
  const exclude = [
    { cost: "1000 us", period: ["10ms", "30ms"] },
    { period: "20ms", cost: "2ms" },
  ];
  t.deepEqual(pointsOf({ sweep: { cost: ["1ms", "2ms"], period }, exclude }), ["1ms/20ms", "2ms/10ms", "2ms/30ms"]);
  t.deepEqual(
    pointsOf({
      points: [
        { cost: "1ms", period: "5ms" },
        { period: "9ms", cost: "1ms" },
      ],
    }),
    ["1ms/5ms", "1ms/9ms"],
  );
  t.deepEqual(pointsOf({ points: [{ cost: "1ms" }, { cost: "2ms" }], sweep: { period: ["5ms", "9ms"] } }), [
    "1ms/5ms",
    "1ms/9ms",
    "2ms/5ms",
    "2ms/9ms",
  ]);
});

test("points - an exclusion takes the value that it spells, not those that look like it", (t) => {
  const namesLeft = (name) =>
    planOf(
      periodic([{ ...TICK, name: "$name" }], { sweep: { name: ["1.1", "1.10", "-s", "-S"] }, exclude: { name } }),
    ).points.map(({ point }) => `${point.name}`);
  t.deepEqual(namesLeft(["1.1", "-s"]), ["1.10", "-S"]);
  t.throws(() => namesLeft("1.100"), { message: /as they are spelt/ });
});

test("points - one that could not run may be excluded, even the first", (t) => {
  const keys = { scheduler: "deadline", sweep: { cost: ["8000us", "1ms"], period: ["5ms", "10ms"] } };
  t.throws(() => pointsOf(keys), { message: /runtime ≤ deadline/ });
  t.deepEqual(pointsOf({ ...keys, exclude: { cost: "8ms", period: "5ms" } }), ["8ms/10ms", "1ms/5ms", "1ms/10ms"]);
});

test("campaign keys - what would run other points than were meant is refused, with its place", (t) => {
  const sweep = { cost: ["1ms", "2ms"], period: "10ms" };
  const until = (more) => ({ sweep, repetitions: { until: "p99(w.response)", within: "5%", max: 9, ...more } });
  const cases = [
    [{ sweep: { ...sweep, cost: { from: "1ms", to: "2ms" } } }, /cost needs a step or a factor/],
    [{ sweep: { ...sweep, cost: { from: "1ms", step: "1ms" } } }, /needs from and to/],
    [{ sweep: { ...sweep, cost: { from: "1ms", to: "2KiB", step: "1ms" } } }, /"2KiB" has no unit of time/],
    [{ sweep: { ...sweep, cost: { from: "1ms", to: "2ms", step: 0 } } }, /step above zero/],
    [{ sweep: { ...sweep, cost: { from: 0, to: "2ms", factor: 2 } } }, /must be above zero/],
    [{ sweep: { ...sweep, cost: { from: "1ns", to: "1s", step: "1ns" } } }, /over 10,000 values/],
    [{ sweep: { ...sweep, cost: { from: "1ns", to: "2ns", factor: 1.1 } } }, /"1ns" twice/],
    [{ sweep, exclude: { cots: "1ms" } }, /"cots" is not swept; did you mean "cost"/],
    [{ sweep, exclude: { cost: "3ms" } }, /excludes "3ms", which is not among/],
    [{ sweep, exclude: { period: "10ms" } }, /leaves no point/],
    [{ points: [{ cost: "1ms", period: "9ms" }, { cost: "2ms" }] }, /must all have the same names/],
    [
      {
        points: [
          { cost: "1ms", period: "9ms" },
          { cost: "1000us", period: "9ms" },
        ],
      },
      /"cost=1ms period=9ms" twice/,
    ],
    [
      {
        points: [
          { cost: "1ms", period: "9ms" },
          { cost: 2, period: "9ms" },
        ],
      },
      /"2" needs a unit/,
    ],
    [{ points: [{ cost: "1ms" }], sweep }, /cost is under points too/],
    [{ points: [{ spare: 1 }], sweep }, /spare is swept but never used/],
    [until({ until: "p99(w.respones)" }), /did you mean "response"/],
    [until({ min: 10 }), /min is above max/],
    [until({ max: undefined }), /max is missing/],
    [until({ witihn: "1%" }), /did you mean "within"/],
    [{ sweep, on_failure: "halt" }, /use one of: continue, stop/],
    [{ sweep, expect: "max(w.response) < baseline" }, /names a baseline, but there is none/],
  ];
  for (const [keys, message] of cases) {
    t.regex(t.throws(() => pointsOf(keys), { instanceOf: InputError, message }).message, /^lab.yaml:\d+:\d+ /);
  }
});

test("order - each repetition has every point once, in an order that the seed fixes", (t) => {
  const orderOf = (keys) =>
    runOrder(planOf(swept({ sweep: { cost: { from: "1ms", to: "4ms", step: "1ms" }, period: "9ms" }, ...keys })));
  const order = orderOf({ repetitions: 400 });
  for (let at = 0; at < order.length; at += 4)
    t.deepEqual(
      order.slice(at, at + 4).sort((a, b) => a - b),
      [at, at + 1, at + 2, at + 3],
    );
  const firsts = [0, 1, 2, 3].map(
    (point) => order.filter((index, turn) => turn % 4 === 0 && index % 4 === point).length,
  );
  t.true(
    firsts.every((count) => count > 70 && count < 130),
    `${firsts}`,
  );
  t.deepEqual(orderOf({ repetitions: 400 }), order);
  t.notDeepEqual(orderOf({ repetitions: 400, seed: 2 }), order);
  t.deepEqual(orderOf({}), [0, 1, 2, 3]);
  t.deepEqual(orderOf({ repetitions: 2, order: "listed" }), [0, 1, 2, 3, 4, 5, 6, 7]);
  t.deepEqual(orderOf({ repetitions: 2, order: "grouped" }), [0, 4, 1, 5, 2, 6, 3, 7]);
});

const validate = new Ajv({ strict: false }).compile(experimentJsonSchema());

function checkExamples(t, folder) {
  for (const name of readdirSync(folder).filter((name) => name.endsWith(".yaml") && name !== "inventory.yaml")) {
    t.true(validate(parse(readFileSync(join(folder, name), "utf8"))), `${name}: ${JSON.stringify(validate.errors)}`);
  }
}

test("schema - takes every example", (t) => checkExamples(t, join(ROOT, "examples")));

testWith("shared")("schema - takes every shared example", (t) => checkExamples(t, join(SHARED, "examples")));

test("schema - refuses what plan refuses for its keys, words and units", (t) => {
  t.true(validate(periodic([TICK], { "x-shared": 1, scheduler: "fifo", expect: null })));
  const wrong = [
    periodic([TICK], { durration: "1s" }),
    periodic([TICK], { duration: 10 }),
    periodic([TICK], { overrun: "sometimes" }),
    periodic([TICK], { scheduler: { polcy: "fifo" } }),
    periodic([TICK], { repetitions: { max: 5 } }),
    periodic([{ ...TICK, peroid: "1ms" }]),
    periodic(undefined),
    { nodes: { a: 1 }, workloads: { w: { type: "periodc" } } },
    { nodes: { a: 1 }, workloads: { w: { type: "command", argv: "ls -l" } } },
  ];
  for (const experiment of wrong) {
    t.false(validate(JSON.parse(JSON.stringify(experiment))), JSON.stringify(experiment));
    t.throws(() => planOf(experiment), { instanceOf: InputError });
  }
});
