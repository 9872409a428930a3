import assert from "node:assert/strict";
import fc from "fast-check";
import {
  analysePartition,
  foreignLoad,
  utilisationBound,
} from "../../../../agent/schedulers/cpu/analysis/partition.js";
import { ReadyQueue } from "../../../../agent/schedulers/cpu/dispatch/ready-queue.js";
import { oneOf, periodicTasks, rounded } from "../../../support/predictions.js";
import { holds } from "../../../support/property.js";
import test from "../../../support/test.js";
import { MS, onVirtualClock, settingOf, task } from "../../../support/virtual.js";

const eighths = { cycleNs: 8 * MS, slots: 8, owned: 3, boundaryNs: 0 };
const loadsOf = (tasks) => tasks.map((one) => ({ ...one, costNs: one.maxCostNs }));

/** Runs the tasks by their order, in the owned slots of 1 ms, each after its boundary. */
const inSlots = {
  plan: (options) => options,
  create({ slots, owned, boundaryNs = 0 }, board) {
    const queue = new ReadyQueue(board);
    return {
      ready: (job) => queue.put(Object.assign(job, { urgency: job.task })),
      gone: (job) => queue.remove(job),
      decide() {
        const slot = Math.floor(board.nowNs / MS);
        const isOpen = board.nowNs >= slot * MS + boundaryNs;
        board.alarmNs = slot * MS + (isOpen ? MS : boundaryNs);
        const [job] = board.running;
        board.running[0] = null;
        if (job) queue.put(job);
        if (isOpen && owned.includes((slot % slots) + 1)) queue.fill();
      },
    };
  },
};

test("partition - foreign slots and boundaries are one task, and the bound is the paper's", (t) => {
  t.deepEqual(foreignLoad(eighths), { costNs: 5 * MS, periodNs: 8 * MS });
  t.is(foreignLoad({ ...eighths, boundaryNs: MS / 10 }).costNs, 5.3 * MS);
  t.deepEqual(
    [0.375, 0.5, 1].map((share) =>
      rounded(
        [1, 2, 3, Number.POSITIVE_INFINITY].map((tasks) => utilisationBound(share, tasks)),
        4,
      ),
    ),
    [
      [0.2308, 0.2188, 0.215, 0.2076],
      [0.3333, 0.3094, 0.3019, 0.2877],
      [1, 0.8284, 0.7798, Number(Math.LN2.toFixed(4))],
    ],
  );
});

test("partition - the response test passes a set that fails the bound, and is exact for adjacent slots", (t) => {
  const tasks = [task("a", 1, 10), task("b", 3, 24)];
  const analysis = analysePartition(eighths, loadsOf(tasks));
  t.like(analysis, { share: 0.375, utilisation: 0.225, passesBound: false, passesResponseTest: true });
  t.deepEqual(analysis.responses, [{ value: 6 * MS }, { value: 15 * MS }]);
  const worstIn = (owned) => {
    const jobs = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((phase) => {
      const shifted = tasks.map((one) => ({ ...one, offsetNs: phase * MS }));
      return onVirtualClock(inSlots, { slots: 8, owned }, settingOf(shifted, 240)).jobs;
    });
    return ["a", "b"].map((name) =>
      Math.max(...jobs.filter((job) => job.name === name).map(({ response }) => response)),
    );
  };
  t.deepEqual(
    [worstIn([6, 7, 8]), worstIn([1, 4, 5])],
    [
      [6, 15],
      [4, 15],
    ],
  );
});

test("partition - gives no utilisation bound where its assumptions fail", (t) => {
  const noteOf = (...tasks) => analysePartition(eighths, loadsOf(tasks)).utilisationBound.note;
  t.regex(noteOf(task("a", 1, 7)), /shorter than the cycle/);
  t.regex(noteOf(task("a", 1, 20, 10)), /shorter than its period/);
  t.regex(noteOf(task("a", 1, 20), task("b", 1, 10)), /not rate-monotonic/);
  t.regex(noteOf(task("a", 1, 20, 20, { blockingNs: MS })), /blocking/);
});

test("partition - no response passes its bound, wherever the slots lie", async (t) => {
  const admitted = { bound: 0, response: 0 };
  const owning = fc.noBias(fc.subarray([1, 2, 3, 4, 5, 6], { minLength: 2 }));
  await holds(
    t,
    [periodicTasks({ load: [10, 60], grain: 0.25 }), owning, oneOf(0, MS / 10)],
    (drawn, owned, boundaryNs) => {
      const tasks = drawn.toSorted((a, b) => a.periodNs - b.periodNs);
      const analysis = analysePartition({ cycleNs: 6 * MS, slots: 6, owned: owned.length, boundaryNs }, loadsOf(tasks));
      assert.ok(analysis.passesResponseTest || !analysis.passesBound);
      admitted.bound += Number(analysis.passesBound);
      admitted.response += Number(analysis.passesResponseTest);
      for (const job of onVirtualClock(inSlots, { slots: 6, owned, boundaryNs }, settingOf(tasks, 120)).jobs) {
        assert.ok(!(job.endNs - job.releaseNs > analysis.responses[job.task].value));
        assert.ok(!(analysis.passesResponseTest && job.missed));
      }
    },
  );
  t.true(admitted.bound > 15 && admitted.response > 60, JSON.stringify(admitted));
});
