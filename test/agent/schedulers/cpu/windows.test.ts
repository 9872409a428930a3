import assert from "node:assert/strict";
import fc from "fast-check";
import { FITS, SELECTIONS, selectWindows } from "../../../../agent/schedulers/cpu/analysis/window-selection.js";
import { boostingEdf } from "../../../../agent/schedulers/cpu/policies/boosting-edf.js";
import {
  checkPredictions,
  endsOf,
  keepsPromises,
  listed,
  oneOf,
  poisson,
  predictionsOf,
  rounded,
  some,
  upTo,
} from "../../../support/predictions.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const spans = (windows) => windows.map(([from, to]) => ({ fromNs: from * MS, toNs: to * MS }));
const windowed = (name, cost, windows, at = [0], more = {}) =>
  listed(name, cost, windows.at(-1)[1], at, { windows: spans(windows), ...more });
const jobOf = (cost, windows, index) => ({ task: index, releaseNs: 0, costNs: cost * MS, windows: spans(windows) });
const select = (jobs, selection, fit, isExact = false) =>
  selectWindows(
    jobs.map(([cost, windows], index) => jobOf(cost, windows, index)),
    { selection, fit, isExact },
  );

const three = [
  [
    2,
    [
      [0, 3],
      [6, 10],
    ],
  ],
  [3, [[0, 4]]],
  [
    2,
    [
      [1, 6],
      [8, 12],
      [14, 18],
    ],
  ],
];
const setting = settingOf(
  three.map(([cost, windows], index) => windowed("ABC"[index], cost, windows)),
  20,
);

test("windows - two choices pass the test of load, and each heuristic finds its own", (t) => {
  const passing = [0, 1].flatMap((a) =>
    [0, 1, 2]
      .filter(
        (c) =>
          !select(
            three.map(([cost, windows], index) => [cost, [windows[[a, 0, c][index]]]]),
            "fcfs",
            "first",
          ).choices.includes(-1),
      )
      .map((c) => [a + 1, 1, c + 1]),
  );
  t.deepEqual(passing, [
    [2, 1, 2],
    [2, 1, 3],
  ]);
  const chosen = (options) => {
    const figures = predictionsOf(boostingEdf, { margin: 0, ...options }, setting).figures("window selection by load");
    return ["A", "B", "C"].map((name) => figures[`windows ${name}`]).join(" ");
  };
  t.deepEqual(
    ["first", "best", "last", "worst"].map((fit) => chosen({ fit })),
    ["2 1 2", "2 1 2", "2 1 3", "2 1 3"],
  );
  t.is(chosen({ selection: "fcfs", fit: "first" }), "1 none 2");
  t.is(chosen({ selection: "branch-and-bound" }), "2 1 2");
});

test("windows - best and worst fit go by the peak load", (t) => {
  const jobs = [
    [1.5, [[0, 5]]],
    [2, [[14, 20]]],
    [
      3,
      [
        [0, 4.5],
        [12, 18],
      ],
    ],
  ];
  const [best, worst] = ["best", "worst"].map((fit) => select(jobs, "ffif", fit));
  t.deepEqual([best.choices[2], worst.choices[2]], [0, 1]);
  t.deepEqual(rounded([best.loads[2], worst.loads[2]], 3), [0.967, 0.833]);
});

test("windows - loads are compared exactly, touching windows do not overlap, and simulation admits more", (t) => {
  const tenths = [1, 2, 4, 2, 1].map((cost) => [cost, [[0, 10]]]);
  t.deepEqual(select(tenths, "fcfs", "first").choices, [0, 0, 0, 0, 0]);
  t.deepEqual(
    select(
      [
        [1e5, [[0, 1e5]]],
        [1 / MS, [[0, 1e5]]],
      ],
      "fcfs",
      "first",
    ).choices,
    [0, -1],
  );
  t.deepEqual(
    select(
      [
        [4, [[0, 4]]],
        [4, [[4, 8]]],
      ],
      "fcfs",
      "first",
    ).choices,
    [0, 0],
  );
  const nested = [
    [2, [[0, 2]]],
    [2, [[0, 4]]],
  ];
  t.like(select(nested, "branch-and-bound", "first"), {
    choices: [0, -1],
    fallback: "there is no choice that passes for every job",
  });
  t.deepEqual(select(nested, "branch-and-bound", "first", true).choices, [0, 0]);
});

test("boosting - finishes a job early that would wait for its window, and plain EDF loses one", (t) => {
  const ends = (mode) =>
    ["A", "B", "C"].map((name) => endsOf(onVirtualClock(boostingEdf, { margin: 0, mode }, setting), name)[0]);
  t.deepEqual(
    [ends("selected"), ends("boosting"), ends("plain")],
    [
      [8, 3, 16],
      [8, 3, 5],
      [2, Number.NaN, 6],
    ],
  );
  t.deepEqual(predictionsOf(boostingEdf, { margin: 0 }, setting).values("response_bound", MS), [10, 4, 18]);
});

test("boosting - puts the job nearer its chosen window first, where background mode goes by deadline", (t) => {
  const tasks = [
    windowed("far", 2, [
      [0, 4],
      [10, 14],
      [20, 24],
    ]),
    windowed("near", 3, [
      [0, 5],
      [30, 34],
    ]),
  ];
  const run = (mode) => onVirtualClock(boostingEdf, { margin: 0, fit: "last", mode }, settingOf(tasks, 40));
  t.deepEqual(
    ["far", "near"].map((name) => endsOf(run("background"), name)[0]),
    [2, 5],
  );
  t.like(run("boosting").jobs, [
    { name: "near", end: 3 },
    { name: "far", end: 12, restarts: 1, wastedNs: MS },
  ]);
});

test("boosting - a job that outruns its chosen window goes on in the background, and is counted", (t) => {
  const tasks = [
    windowed(
      "liar",
      4,
      [
        [0, 3],
        [5, 15],
      ],
      [0],
      { declaredCostNs: MS },
    ),
    windowed("honest", 3, [[4, 20]]),
  ];
  const seen = onVirtualClock(boostingEdf, { margin: 0, fit: "first" }, settingOf(tasks, 40));
  t.deepEqual([endsOf(seen, "honest"), endsOf(seen, "liar")], [[7], [11]]);
  t.deepEqual(
    seen.signals.filter(({ name }) => name === "window_misses").map(({ value }) => value),
    [0, 1],
  );
});

/** As the paper draws them, with its times in ms. */
const drawnWindows = (most) =>
  some(fc.tuple(upTo(200, 500), upTo(100, 300)), 1, most).map((parts) => {
    let from = 0;
    return parts.map(([length, gap]) => {
      from += length + gap;
      return [from - length - gap, from - gap];
    });
  });

test("windows - branch and bound finds a choice whenever a heuristic does, and FFIF comes close", (t) => {
  const accepted = { all: 0, ffif: 0, fcfs: 0 };
  for (const drawn of fc.sample(some(fc.tuple(upTo(0, 100), drawnWindows(5)), 10, 10), { seed: 2003, numRuns: 100 })) {
    let release = 0;
    const jobs = drawn.map(([gap, windows], index) => {
      release += gap;
      return {
        ...jobOf(
          100,
          windows.map((window) => window.map((time) => time + release)),
          index,
        ),
        releaseNs: release * MS,
      };
    });
    const count = (selection) =>
      selectWindows(jobs, { selection, fit: "worst", isExact: false }).choices.filter((choice) => choice >= 0).length;
    if (count("branch-and-bound") < 10) {
      t.true(count("ffif") < 10 && count("fcfs") < 10);
      continue;
    }
    accepted.all += 10;
    for (const selection of ["ffif", "fcfs"]) accepted[selection] += count(selection);
  }
  t.true(
    accepted.all > 300 && accepted.ffif > 0.9 * accepted.all && accepted.ffif < accepted.all,
    JSON.stringify(accepted),
  );
});

const options = fc.record({
  margin: fc.constant(0),
  mode: oneOf("boosting", "boosting", "selected", "background"),
  selection: oneOf(...SELECTIONS),
  fit: oneOf(...FITS),
  window_test: oneOf("load", "exact"),
});

function ranInsideWindows({ jobs, signals }, { tasks }) {
  for (const { task: index, rejected, releaseNs, endNs, costNs } of jobs) {
    const holds = ({ fromNs, toNs }) => releaseNs + fromNs + costNs <= endNs && endNs <= releaseNs + toNs;
    assert.ok(rejected || tasks[index].windows.some(holds));
  }
  assert.ok(signals.every(({ name, value }) => name !== "window_misses" || value === 0));
}

test("boosting - keeps its promises, also where a task's jobs overlap", (t) => {
  const one = fc.tuple(upTo(50, 190), drawnWindows(4), some(upTo(0, 1500), 1, 3));
  const cases = fc.tuple(options, some(one, 2, 6), oneOf("queue", "abort")).map(([chosen, drawn, overrun]) => {
    const tasks = drawn.map(([cost, windows, at], index) =>
      windowed(
        `j${index}`,
        cost,
        windows,
        at.toSorted((a, b) => a - b),
      ),
    );
    return [chosen, settingOf(tasks, 2000, { overrun })];
  });
  return keepsPromises(t, boostingEdf, cases, ranInsideWindows);
});

test("boosting - chooses for a run's own random releases, of which it predicts nothing", (t) =>
  holds(
    t,
    [options, some(drawnWindows(3), 1, 3), upTo(1, 1000)],
    (chosen, drawn, seed) => {
      const tasks = drawn.map((windows, index) =>
        poisson(`j${index}`, 100, windows.at(-1)[1], 400, { windows: spans(windows) }),
      );
      const random = settingOf(tasks, 2000, { warmupNs: 500 * MS });
      const seen = checkPredictions(boostingEdf, chosen, random, seed);
      assert.equal(seen.verdict, undefined);
      ranInsideWindows(seen, random);
    },
    50,
  ));

test("boosting - refuses more jobs than it can plan", (t) => {
  t.throws(() => boostingEdf.plan({}, settingOf([task("a", 0.1, 1)], 30_000)), { message: /at most 20,000 jobs/ });
});
