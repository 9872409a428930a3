import assert from "node:assert/strict";
import fc from "fast-check";
import { estimateMisses } from "../../../../agent/schedulers/cpu/analysis/miss-estimate.js";
import { edf } from "../../../../agent/schedulers/cpu/policies/edf.js";
import { fixedPriority } from "../../../../agent/schedulers/cpu/policies/fixed-priority.js";
import { llf } from "../../../../agent/schedulers/cpu/policies/llf.js";
import {
  endsOf,
  keepsPromises,
  missesOf,
  oneOf,
  periodicTasks,
  poisson,
  predictionsOf,
  rounded,
  some,
  upTo,
  withCosts,
} from "../../../support/predictions.js";
import { holds, near } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const overruns = oneOf("queue", "queue", "skip", "abort");
const cached = [task("a", 20, 100, 50), task("b", 40, 150, 75), task("c", 60, 300, 280)];
const ticking = { ties: "random", hopeless: "drop" };

test("edf - the demand test passes a set, and with a penalty finds its first failure", (t) => {
  const plain = predictionsOf(edf, {}, settingOf(cached, 300));
  t.is(plain.verdict.value, 1);
  t.like(plain.figures("EDF demand"), { busy_period: 140 * MS, smallest_slack: 15 * MS });
  near(t, plain.figures("EDF demand").utilisation, 2 / 3, 1e-12);

  const charged = predictionsOf(edf, { penalty: 10 * MS }, settingOf(cached, 300));
  const figures = charged.figures("EDF demand with the preemption penalty");
  t.like(figures, { busy_period: 260 * MS, first_failure: 75 * MS, demand: 80 * MS });
  near(t, figures.utilisation, 13 / 15, 1e-12);
  t.is(charged.verdict.value, undefined);
  t.regex(charged.verdict.note, /80 ms of work can be due within 75 ms/);
});

test("edf - a job may end exactly at its deadline, and overload is refused whatever the offsets", (t) => {
  const verdictOf = (...tasks) => predictionsOf(edf, {}, settingOf(tasks, 100)).verdict.value;
  t.is(verdictOf(task("a", 5, 10), task("b", 10, 20)), 1);
  t.is(verdictOf(task("a", 5, 10), task("b", 11, 20, 20, { offsetNs: MS })), 0);
  t.is(verdictOf(task("a", 5, 10, 5), task("b", 5, 10, 5)), 0);
  t.is(verdictOf(task("a", 5, 10, 5), task("b", 5, 10, 5, { offsetNs: 5 * MS })), undefined);
});

test("edf - gives a note, and no figure, where the theory's assumptions fail", (t) => {
  const locking = task("b", 1, 10, 10, { sections: [{ lock: "bus", afterNs: 0, holdNs: MS }] });
  for (const [spec, other, more, note] of [
    [edf, poisson("b", 1, 10, 50), {}, /"b" is aperiodic/],
    [edf, locking, {}, /"b" takes locks/],
    [edf, task("b", 1, 10, 15), { overrun: "skip" }, /"b" may have a job skipped/],
    [edf, task("b", 9.5, 10), { cores: 0 }, /number of CPUs is not known/],
    [llf, task("b", 2, 10, 10, { declaredCostNs: MS }), {}, /"b" may need more than it declares/],
  ]) {
    const { verdict, values } = predictionsOf(spec, {}, settingOf([task("a", 1, 10), other], 100, more));
    t.deepEqual([verdict.value, values("response_bound")], [undefined, [undefined, undefined]]);
    t.regex(verdict.note, note);
  }
});

test("edf - each response bound is reached at some offset, by the task that loses ties", (t) => {
  const tasks = [task("a", 1, 4), task("b", 2, 6, 9), task("c", 2, 8, 6), task("d", 2, 16, 12)];
  const bounds = predictionsOf(edf, {}, settingOf(tasks, 96)).values("response_bound", MS);
  const worst = tasks.map((own) => {
    const responses = Array.from({ length: own.periodNs / MS }, (_, offset) => {
      const last = { ...own, offsetNs: offset * MS, deadlineNs: own.deadlineNs + 1 };
      const { jobs } = onVirtualClock(edf, {}, settingOf([...tasks.filter((other) => other !== own), last], 96));
      return jobs.filter(({ name }) => name === own.name).map(({ response }) => response);
    });
    return Math.max(...responses.flat());
  });
  t.deepEqual(bounds, worst);
});

const options = fc.record({
  ties: oneOf("keep", "keep", "random"),
  hopeless: oneOf("run", "run", "drop"),
  quantum: oneOf(0.5 * MS, MS, 1.7 * MS),
});

for (const spec of [edf, llf]) {
  test(`${spec.name} - keeps its promises on one CPU, and misses where it is sure to`, (t) => {
    const cases = fc.tuple(
      options,
      oneOf(1, 0.25).chain((grain) => periodicTasks({ grain })),
      overruns,
    );
    return keepsPromises(
      t,
      spec,
      cases.map(([given, tasks, overrun]) => [given, settingOf(tasks, 240, { overrun })]),
      ({ verdict, jobs }, { tasks }) => {
        const isFixed = tasks.every(
          (one) => !one.gaps && !one.offsetNs && one.minCostNs === one.maxCostNs && one.deadlineNs <= one.periodNs,
        );
        assert.ok(verdict !== 0 || !isFixed || jobs.some(({ missed }) => missed));
      },
    );
  });

  for (const placement of ["global", "partitioned"]) {
    test(`${spec.name} - keeps its promises on several CPUs, ${placement}`, (t) => {
      const cases = fc.tuple(
        options,
        periodicTasks({ count: [3, 7], load: [50, 210] }),
        upTo(2, 4),
        fc.noBias(fc.boolean()),
      );
      return keepsPromises(
        t,
        spec,
        cases.map(([given, drawn, cores, isImplicit]) => {
          const tasks = drawn.map((one) => (isImplicit ? { ...one, deadlineNs: one.periodNs } : one));
          return [{ ...given, placement }, settingOf(tasks, 240, { cores })];
        }),
      );
    });
  }
}

test("llf - meets the deadlines that global EDF loses to one heavy task, which no test admits", (t) => {
  const setting = settingOf([task("a", 2, 10), task("b", 2, 10), task("c", 10, 11)], 110, { cores: 2 });
  t.true(missesOf(onVirtualClock(edf, {}, setting), "c") > 0);
  t.is(predictionsOf(edf, {}, setting).verdict.value, undefined);
  t.false(onVirtualClock(llf, {}, setting).jobs.some(({ missed }) => missed));
});

test("llf - a longer quantum means fewer swaps between equals", (t) => {
  const preemptions = (quantum) =>
    onVirtualClock(llf, { quantum: quantum * MS }, settingOf([task("a", 20, 50), task("b", 20, 50)], 50)).jobs.reduce(
      (all, job) => all + job.preemptions,
      0,
    );
  t.deepEqual([1, 5, 20].map(preemptions), [19, 3, 0]);
});

test("fixed priority - equals run in the order in which they woke, and a preempted one keeps its place", (t) => {
  const at = (name, cost, offset) => task(name, cost, 100, 100, { offsetNs: offset * MS });
  const setting = settingOf([at("late", 2, 2), at("early", 4, 0), at("top", 2, 3), at("middle", 1, 1)], 100);
  const { jobs } = onVirtualClock(fixedPriority, { priorities: [5, 5, 9, 5] }, setting);
  t.deepEqual(
    jobs.map(({ name, end }) => `${name} ${end}`),
    ["top 5", "early 6", "middle 7", "late 9"],
  );
  const behind = onVirtualClock(fixedPriority, {}, settingOf([task("busy", 6, 5), task("other", 1, 100)], 10));
  t.deepEqual(endsOf(behind, "other"), [13]);
});

const varying = [
  withCosts("a", 10, [
    [1, 0.9],
    [3, 0.1],
  ]),
  withCosts("b", 20, [
    [2, 0.8],
    [6, 0.2],
  ]),
];

test("miss bound - convolves independent jobs", (t) => {
  const bounds = (more) =>
    predictionsOf(edf, {}, settingOf(varying, 100, { overrun: "abort", ...more })).values("miss_ratio_bound");
  t.deepEqual(rounded(bounds({}), 10), [0.038, 0.00004]);
  t.deepEqual(bounds({ cores: 2 }), [undefined, undefined]);
  t.deepEqual(bounds({ overrun: "queue" }), []);
});

test("miss bound - lies above the share that misses, and is close for a continuous cost", async (t) => {
  // Two uniform costs of 1 to 6 add up to 10 or more with a chance of 2/25.
  const uniform = settingOf([task("a", 6, 10, 10, { minCostNs: MS })], 100, { overrun: "abort" });
  const [bound] = predictionsOf(edf, {}, uniform).values("miss_ratio_bound");
  t.true(bound >= 0.08 && bound < 0.081, `${bound}`);

  let telling = 0;
  const one = fc.tuple(oneOf(10, 15, 20), upTo(4, 14), oneOf(0.02, 0.05, 0.1));
  const check = (drawn) => {
    const tasks = drawn.map(([period, long, chance], index) =>
      withCosts(`t${index}`, period, [
        [1, 1 - chance],
        [long, chance],
      ]),
    );
    const setting = settingOf(tasks, 10_000, { overrun: "abort" });
    const seen = onVirtualClock(edf, {}, setting);
    for (const { labels, value } of predictionsOf(edf, {}, setting).named("miss_ratio_bound")) {
      const expected = value * endsOf(seen, labels.task).length;
      assert.ok(missesOf(seen, labels.task) <= expected + 4 * Math.sqrt(expected));
      telling += missesOf(seen, labels.task) > 0 && value < 0.5 ? 1 : 0;
    }
  };
  await holds(t, [some(one, 2, 3)], check, 30);
  t.true(telling > 15, `${telling}`);
});

const fixedAt = (laxity, cost, period = 4) => ({ period, offset: 0, jobs: [{ laxity, cost, chance: 1 }] });

test("miss estimate - takes tasks as independent, and so errs where the schedule does not", (t) => {
  for (const [spec, order] of [
    [edf, "deadline"],
    [llf, "laxity"],
  ]) {
    const [estimate] = estimateMisses([fixedAt(1, 1), fixedAt(1, 1)], 1, order);
    t.like(estimate, { success: 0.875, responses: [0, 0.5, 0.375, 0, 0], meanResponse: 1.25 / 0.875 });
    near(t, estimate.meanJitter, (2 * 0.5 * 0.375) / 0.875 ** 2, 1e-12);

    const setting = settingOf([task("a", 1, 4, 2), task("b", 1, 4, 2)], 4000);
    t.deepEqual(predictionsOf(spec, ticking, setting).values("miss_ratio_estimate"), [0.125, 0.125]);
    const seen = onVirtualClock(spec, ticking, setting);
    t.false(seen.jobs.some(({ missed }) => missed));
    near(t, seen.jobs.filter(({ name, response }) => name === "a" && response === 1).length, 500, 0.1);
  }
});

test("miss estimate - on two CPUs is exact for EDF and low for LLF, beside the Monte Carlo run", (t) => {
  const setting = settingOf([task("a", 1, 4, 2), task("b", 1, 4, 2), task("c", 3, 4, 3)], 40, { cores: 2 });
  for (const [spec, estimates, truth] of [
    [edf, [0, 0, 1], [0, 0, 1]],
    [llf, [1 / 12, 1 / 12, 1 / 12], [0, 0, 0]],
  ]) {
    const { values, named, figures } = predictionsOf(spec, ticking, setting);
    t.deepEqual(rounded(values("miss_ratio_estimate"), 12), rounded(estimates, 12));
    t.regex(named("miss_ratio_estimate")[0].note, /an estimate, not a bound/);
    const sampled = figures("Monte Carlo on the virtual clock");
    t.deepEqual(
      ["a", "b", "c"].map((name) => sampled[`miss_ratio ${name}`]),
      truth,
    );
  }
});

test("miss estimate - follows a whole hyperperiod, and is not given off the grid of quanta", (t) => {
  const tasks = [4, 6, 5, 5, 6].map((period, index) =>
    withCosts(
      `t${index}`,
      period,
      [
        [1, 0.2],
        [2, 0.3],
        [3, 0.5],
      ],
      4,
    ),
  );
  const estimatesOn = (cores) =>
    predictionsOf(llf, ticking, settingOf(tasks, 60, { cores })).values("miss_ratio_estimate");
  const [two, three, five] = [2, 3, 5].map(estimatesOn);
  t.true(two.every((chance, index) => chance > three[index] && three[index] > 0));
  t.deepEqual(rounded(five, 12), [0, 0, 0, 0, 0]);
  const seen = onVirtualClock(llf, ticking, settingOf(tasks, 12_000, { cores: 2 }));
  t.true(Math.abs(missesOf(seen, "t0") / 3000 - two[0]) < 0.1);

  const noteOf = (options, ...given) =>
    predictionsOf(llf, options, settingOf(given, 60)).named("miss_ratio_estimate")[0].note;
  t.regex(noteOf(ticking, task("a", 1.5, 4)), /not whole quanta/);
  t.regex(noteOf({ ties: "random" }, task("a", 1, 4)), /needs "ties: random" and "hopeless: drop"/);
  t.regex(noteOf(ticking, ...[997, 991, 983].map((period) => task(`t${period}`, 1, period))), /too many quanta/);
});
