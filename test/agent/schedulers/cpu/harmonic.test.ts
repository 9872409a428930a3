import assert from "node:assert/strict";
import fc from "fast-check";
import { composeSchedules } from "../../../../agent/schedulers/cpu/analysis/composition.js";
import { fixedPriority } from "../../../../agent/schedulers/cpu/policies/fixed-priority.js";
import { harmonic } from "../../../../agent/schedulers/cpu/policies/harmonic.js";
import {
  checkPredictions,
  keepsPromises,
  listed,
  missesOf,
  oneOf,
  periodicTasks,
  predictionsOf,
  some,
  upTo,
} from "../../../support/predictions.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const example = [
  listed("t0", 1, 1, [4]),
  task("t1", 1, 80, 8),
  task("t2", 1, 100, 10),
  task("t3", 1, 3),
  task("t4", 1, 10),
  task("t5", 16, 64),
  task("t6", 3, 30),
];
const components = {
  c0: { tasks: ["t0", "t1", "t2"] },
  c1: { tasks: ["t3", "t4"] },
  c2: { tasks: ["t5"] },
  c3: { tasks: ["t6"] },
};
const given = { margin: 0, components };

test("harmonic - gives the paper's contracts, and rejects its last component", (t) => {
  const { figures, verdict, values } = predictionsOf(harmonic, given, settingOf(example, 200));
  t.deepEqual(
    Object.keys(components).map((name) => figures(`admission of ${name}`)),
    [
      { contract: "(0,6,1) (3,6,2)", remaining: "0, 1, 3, 5, 13, 29, 61" },
      { contract: "(1,1,1) (3,3,1)", remaining: "0, 0, 1, 0, 3, 9, 21" },
      { contract: "(6,6,16)", remaining: "0, 0, 1, 0, 3, 9, 5" },
      { contract: "(4,4,3)", remaining: "0, 0, 1, 0, 0, 3, -7" },
    ],
  );
  t.like(verdict, { value: 0, note: 'component "c3" is rejected' });
  t.deepEqual(values("response_bound", MS), [1, 8, 8, 2, 8, 64, undefined]);
  const { jobs, signals } = onVirtualClock(harmonic, given, settingOf(example, 200));
  t.true(jobs.every(({ name, rejected, missed }) => (name === "t6" ? rejected : !missed)));
  t.deepEqual(
    signals.filter(({ name }) => name === "remaining_capacity").map(({ value }) => value),
    [0, 0, 1, 0, 3, 9, 5],
  );
});

test("harmonic - supplies the first five ticks as the paper does, and leaves its registers", (t) => {
  const entries = ({ times, amounts, first, size }) =>
    Array.from({ length: size }, (_, index) => [amounts[first + index] / MS, times[first + index] / MS]);
  let registers = [];
  const watched = {
    ...harmonic,
    create(plan, board) {
      const policy = harmonic.create(plan, board);
      const decide = policy.decide.bind(policy);
      policy.decide = () => {
        decide();
        if (board.nowNs === 5 * MS)
          registers = policy.servers.slice(0, 5).map(({ carry, budget }) => [entries(carry), entries(budget)]);
      };
      return policy;
    },
  };
  const { stretches } = onVirtualClock(watched, given, settingOf(example, 200));
  t.deepEqual(
    stretches.slice(0, 5).map(({ to, on }) => `${to} ${on}`),
    ["1 t3", "2 t1", "3 t2", "4 t3", "5 t0"],
  );
  // Carry with the time of its load, and budget with the time of its return.
  t.deepEqual(registers, [
    [[], [[1, 68]]],
    [[], [[2, 64]]],
    [[], [[1, 5]]],
    [[[1, 0]], [[1, 8]]],
    [[[16, 0]], [[16, 64]]],
  ]);
});

test("harmonic - composes two components that no fixed priority for each can", (t) => {
  const setting = settingOf([listed("t0", 1, 1, [0]), ...example.slice(1, 5)], 20);
  const misses = (spec, options) => onVirtualClock(spec, options, setting).jobs.some(({ missed }) => missed);
  t.true(misses(fixedPriority, { priorities: [9, 8, 7, 2, 1] }));
  t.true(misses(fixedPriority, { priorities: [3, 2, 1, 9, 8] }));
  t.false(misses(harmonic, { margin: 0, components: { c0: components.c0, c1: components.c1 } }));
});

test("harmonic - a newcomer gets a leaver's capacity only once each class's period has passed", (t) => {
  const run = (join) => {
    const tasks = [task("stays", 32, 64), task("leaves", 1, 2), task("joins", 32, 64, 32, { offsetNs: join * MS })];
    const passing = { old: { tasks: ["leaves"], leave: 48 * MS }, new: { tasks: ["joins"], join: join * MS } };
    return checkPredictions(harmonic, { margin: 0, components: passing }, settingOf(tasks, 256));
  };
  // At 50 the leaver's own period has passed, but 32 more ticks would make the first job of "stays" late.
  const accepted = ({ jobs }, name) => jobs.filter((job) => job.name === name && !job.rejected).length;
  t.deepEqual(
    [50, 111, 112].map((join) => accepted(run(join), "joins")),
    [0, 0, 3],
  );
  t.deepEqual([accepted(run(112), "leaves"), missesOf(run(112), "stays")], [24, 0]);
});

test("harmonic - an overloading component gets its budget and no more, and is cut off when it leaves", (t) => {
  const tasks = [task("greedy", 7, 8, 8, { declaredCostNs: 2 * MS }), task("neighbour", 10, 16)];
  const seen = checkPredictions(
    harmonic,
    { margin: 0, components: { g: { tasks: ["greedy"], leave: 64 * MS } } },
    settingOf(tasks, 160),
  );
  t.is(
    seen.stretches.reduce((all, { from, to, on }) => all + (on[0] === "greedy" ? to - from : 0), 0),
    18,
  );
  t.deepEqual([seen.verdict, missesOf(seen, "neighbour")], [undefined, 0]);
  t.true(seen.jobs.every(({ name, fate }) => name !== "greedy" || fate > 0));
});

test("harmonic - names what is wrong with components", (t) => {
  const refusal = (options, tasks = example) => t.throws(() => harmonic.plan(options, settingOf(tasks, 100))).message;
  t.regex(refusal({ components: { c: { tasks: ["t9"] } } }), /no task "t9"; did you mean/);
  t.regex(refusal({ components: { c: { tasks: ["t1"] }, d: { tasks: ["t1"] } } }), /listed twice/);
  t.regex(refusal({ components: { t2: { tasks: ["t1"] } } }), /has the name of a component/);
  t.regex(refusal({ components: { c: { tasks: ["t1"], join: 5, leave: 5 } } }), /leaves before it joins/);
  t.regex(refusal({ components: { c: { tasks: ["t1"], join: 100 * MS } } }), /joins after the run/);
  t.regex(refusal({ tick: 2 * MS }), /"t0" has too short a deadline/);
  t.regex(refusal({ classes: 40 }), /over 11 days/);
});

test("harmonic - keeps its promises while components overload, join and leave", (t) => {
  const part = fc.record({ greed: oneOf(1, 1, 1, 1, 1, 1, 4), group: upTo(0, 2) });
  const stay = fc.record({
    join: oneOf(undefined, undefined, 20.5 * MS, 100 * MS),
    leave: oneOf(undefined, undefined, 30 * MS, 150.5 * MS),
  });
  const options = fc.record({
    base: oneOf(2, 2, 3),
    tick: oneOf(MS / 4, MS / 2, MS, 0.7 * MS),
    margin: oneOf(0, 0, MS / 10),
  });
  const cases = fc.tuple(
    options,
    periodicTasks({ load: [20, 85], grain: 0.5 }),
    some(part, 5, 5),
    some(stay, 3, 3),
    oneOf("queue", "abort", "skip"),
  );
  return keepsPromises(
    t,
    harmonic,
    cases.map(([chosen, drawn, parts, stays, overrun]) => {
      const tasks = drawn.map((one, index) => ({
        ...one,
        declaredCostNs: one.maxCostNs,
        maxCostNs: one.maxCostNs * parts[index].greed,
      }));
      const groups = stays.map((times, group) => [
        `c${group}`,
        { ...times, tasks: tasks.filter((_, index) => parts[index].group === group).map(({ name }) => name) },
      ]);
      const used = Object.fromEntries(groups.filter(([, group]) => group.tasks.length > 0));
      return [{ ...chosen, components: used }, settingOf(tasks, 240, { overrun })];
    }),
    ({ plan, signals }, setting) => {
      for (const { name, labels, value } of harmonic.predict(plan, setting)) {
        const own = signals.filter(
          (one) => one.labels.component === labels.component && one.labels.workload === labels.workload,
        );
        assert.ok(name !== "supply_bound" || !own.some((one) => one.value > value));
      }
    },
  );
});

const fragment = (costNs, releaseNs, deadlineNs) => ({ costNs, releaseNs, deadlineNs });

test("composition - a component composes if its short task runs first, and not if its long one does", (t) => {
  const [short, long, second] = [fragment(1, 0, 5), fragment(4, 0, 10), fragment(1, 5, 10)];
  t.deepEqual(composeSchedules([[long, short, second], [short]]).miss, { schedule: 1, fragment: 0, endNs: 6 });
  const { table, miss } = composeSchedules([[short, long, second], [short]]);
  t.is(miss, undefined);
  t.deepEqual(
    table.map(({ schedule, fragment, toNs }) => [schedule, fragment, toNs]),
    [
      [0, 0, 1],
      [1, 0, 2],
      [0, 1, 6],
      [0, 2, 7],
    ],
  );
});

test("composition - finds a merge just when a search of all merges does", async (t) => {
  const exists = (schedules, now) => {
    if (schedules.some(([next]) => next && now + next.costNs > next.deadlineNs)) return false;
    const open = schedules.filter(([next]) => next && next.releaseNs <= now);
    if (open.length === 0) return schedules.flat().length === 0 || exists(schedules, now + 1);
    return open.some((chosen) => {
      const [next, ...rest] = chosen;
      const after = next.costNs > 1 ? [{ ...next, costNs: next.costNs - 1 }, ...rest] : rest;
      return exists(
        schedules.map((schedule) => (schedule === chosen ? after : schedule)),
        now + 1,
      );
    });
  };
  let composed = 0;
  const one = fc
    .tuple(upTo(1, 2), upTo(0, 4), upTo(2, 9))
    .map(([cost, release, reach]) => fragment(cost, release, release + reach));
  await holds(t, [some(some(one, 1, 3), 2, 3)], (schedules) => {
    const { miss } = composeSchedules(schedules);
    assert.equal(!miss, exists(schedules, 0));
    composed += miss ? 0 : 1;
  });
  t.true(composed > 50 && composed < 170, `${composed}`);
});
