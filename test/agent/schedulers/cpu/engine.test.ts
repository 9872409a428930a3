import assert from "node:assert/strict";
import fc from "fast-check";
import { ReadyQueue } from "../../../../agent/schedulers/cpu/dispatch/ready-queue.js";
import { TaskHeap } from "../../../../agent/schedulers/cpu/dispatch/task-heap.js";
import { edf } from "../../../../agent/schedulers/cpu/policies/edf.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const endsOf = ({ jobs }, name) => jobs.filter((job) => job.name === name).map(({ end }) => end);

/** EDF, with some of its calls replaced. */
const edfWith = (change) => ({
  plan: () => ({}),
  create(_, board) {
    const queue = new ReadyQueue(board);
    const own = { ready: (job) => queue.put(job), gone: (job) => queue.remove(job), decide: () => queue.fill() };
    return { ...own, ...change(board, queue) };
  },
});

test("heap - gives the least key, then tie, then number, after any changes", (t) => {
  const change = fc.tuple(fc.nat(19), fc.option(fc.nat(5)), fc.nat(2));
  return holds(t, [fc.array(change, { maxLength: 200 })], (changes) => {
    const heap = new TaskHeap(20);
    const held = new Map();
    for (const [number, key, tie] of changes) {
      if (key === null) {
        heap.remove(number);
        held.delete(number);
      } else {
        [heap.keys[number], heap.ties[number]] = [key, tie];
        heap.put(number);
        held.set(number, key * 1000 + tie * 100 + number);
      }
      assert.deepEqual([heap.size, heap.first], [held.size, held.size > 0 ? Math.min(...held.values()) % 100 : -1]);
    }
  });
});

test("engine - EDF meets the deadlines of (40, 80) and (48, 120), and preempts only for an earlier one", (t) => {
  const seen = onVirtualClock(edf, {}, settingOf([task("a", 40, 80), task("b", 48, 120)], 240));
  t.deepEqual(
    [endsOf(seen, "a"), endsOf(seen, "b")],
    [
      [40, 128, 216],
      [88, 176],
    ],
  );
});

test("engine - a late job is queued, makes the next be skipped, or is aborted", (t) => {
  const ends = (overrun) => endsOf(onVirtualClock(edf, {}, settingOf([task("a", 15, 10)], 40, { overrun })), "a");
  t.deepEqual(ends("queue"), [15, 30, 45, 60]);
  t.deepEqual(ends("skip"), [15, Number.NaN, 35, Number.NaN]);
  t.deepEqual(ends("abort"), Array(4).fill(Number.NaN));
});

test("engine - a job that needs just its budget completes, and one that needs more is dropped there", (t) => {
  const budgeted = edfWith(() => ({ admit: (job) => Boolean(Object.assign(job, { budgetNs: 3 * MS })) }));
  const seen = onVirtualClock(budgeted, {}, settingOf([task("more", 5, 10), task("just", 3, 10)], 10));
  t.deepEqual(
    seen.jobs.map(({ executedNs, end }) => [executedNs / MS, end]),
    [
      [3, Number.NaN],
      [3, 6],
    ],
  );
});

test("engine - jobs that a policy never runs are all counted as dropped", (t) => {
  const { jobs } = onVirtualClock(
    edfWith(() => ({ decide() {} })),
    {},
    settingOf([task("a", 1, 10)], 50),
  );
  t.deepEqual(
    jobs.map(({ number, missed }) => [number, missed]),
    [0, 1, 2, 3, 4].map((number) => [number, true]),
  );
});

test("engine - a policy's impossible choices are named", (t) => {
  const faults = [
    [(board) => ({ decide: () => board.running.fill(board.readyJob(0)) }), /one job for two cores/],
    [(board) => ({ decide: () => board.running.splice(2, 0, null) }), /core that it does not have/],
    [(board) => ({ decide: () => board.running.splice(0, 1, { task: 0 }) }), /not ready/],
    [(board) => ({ decide: () => Object.assign(board, { alarmNs: 0 }) }), /alarm in the past/],
    [(board) => ({ decide: () => Object.assign(board, { alarmNs: Number.NaN }) }), /not a number/],
  ];
  for (const [change, message] of faults)
    t.throws(() => onVirtualClock(edfWith(change), {}, settingOf([task("a", 1, 10)], 50, { cores: 2 })), { message });
});

test("engine - on any cores the earliest deadlines run, and each job gets its cost exactly once", (t) => {
  const tasks = fc.array(fc.tuple(fc.nat(9), fc.integer({ min: 2, max: 20 }), fc.nat(5)), {
    minLength: 1,
    maxLength: 7,
  });
  return holds(t, [tasks, fc.integer({ min: 1, max: 3 })], (drawn, cores) => {
    const set = drawn.map(([cost, period, offset], index) =>
      task(`t${index}`, cost, period, period, { offsetNs: offset * MS }),
    );
    const { jobs, stretches } = onVirtualClock(edf, {}, settingOf(set, 60, { cores }));
    const given = (name) => stretches.reduce((all, { from, to, on }) => all + (on.includes(name) ? to - from : 0), 0);
    const isWhole = set.every(({ name, maxCostNs, offsetNs, periodNs }) => {
      const count = Math.ceil((60 * MS - offsetNs) / periodNs);
      return jobs.filter((job) => job.name === name).length === count && given(name) * MS === count * maxCostNs;
    });
    const isEarliest = stretches.every(({ from, on }) => {
      const oldest = (name) => jobs.find((job) => job.name === name && job.releaseNs <= from * MS && job.end > from);
      const ready = set.flatMap(({ name }) => oldest(name) ?? []).sort((a, b) => a.deadlineNs - b.deadlineNs);
      const chosen = ready.filter(({ name }) => on.includes(name));
      return `${chosen.map((job) => job.deadlineNs)}` === `${ready.slice(0, cores).map((job) => job.deadlineNs)}`;
    });
    assert.deepEqual({ isWhole, isEarliest }, { isWhole: true, isEarliest: true });
  });
});

test("placement - partitioned tasks are spread around the pinned ones, and never migrate", (t) => {
  const tasks = [task("a", 6, 10), task("b", 5, 10), task("c", 3, 7), task("d", 1, 10)];
  const seen = onVirtualClock(
    edf,
    { placement: "partitioned" },
    settingOf(tasks, 700, { cores: 2, pins: [-1, -1, -1, 0] }),
  );
  t.deepEqual(seen.plan.cores, [1, 0, 0, 0]);
  t.true(seen.stretches.every(({ on }) => on[0] !== "a" && [null, "a"].includes(on[1])));
});
