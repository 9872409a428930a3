import assert from "node:assert/strict";
import fc from "fast-check";
import { responseBound } from "../../../agent/schedulers/cpu/response-time.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";

const thread = (costNs, periodNs, priority, cpus = [0], policy = "fifo") => ({
  name: `p${priority}`,
  scheduling: { policy, priority, cpus },
  timing: periodNs ? { costNs, periodNs, deadlineNs: periodNs } : undefined,
});
const boundsOf = (all) => all.map((one) => responseBound(one, all));
const valuesOf = (all) => boundsOf(all).map(({ value }) => value);

/** The worst response of each task, by unit steps on `cpus` processors. Earlier tasks have higher priority. */
function simulate(tasks, cpus = 1) {
  const queues = tasks.map(() => []);
  const worst = tasks.map(() => 0);
  for (let time = 0; time < 600; time++) {
    for (const [index, { cost, period, offset = 0 }] of tasks.entries()) {
      if (time >= offset && (time - offset) % period === 0) queues[index].push({ release: time, left: cost });
    }
    for (const queue of queues.filter((jobs) => jobs.length > 0).slice(0, cpus)) {
      if (--queue[0].left > 0) continue;
      const index = queues.indexOf(queue);
      worst[index] = Math.max(worst[index], time + 1 - queue.shift().release);
    }
  }
  return worst;
}

const task = fc.record({
  cost: fc.integer({ min: 1, max: 6 }),
  period: fc.constantFrom(5, 6, 8, 10, 12, 15, 20, 30, 40),
});
const threadsOf = (tasks, cpus) => tasks.map(({ cost, period }, index) => thread(cost, period, 90 - index, cpus));

test("analysis - gives the textbook values", (t) => {
  t.deepEqual(valuesOf([thread(2, 10, 4), thread(4, 30, 3), thread(10, 60, 2), thread(15, 120, 1)]), [2, 6, 18, 43]);
  // The worst response is the fifth job's, not the first's 114.
  t.deepEqual(valuesOf([thread(26, 70, 2), thread(62, 100, 1)]), [26, 118]);
});

test("analysis - equals a simulation on one CPU, and has no bound past full load", async (t) => {
  await holds(
    t,
    [fc.array(task, { minLength: 1, maxLength: 5 })],
    (tasks) => {
      const simulated = simulate(tasks);
      let load = 0;
      for (const [index, value] of valuesOf(threadsOf(tasks)).entries()) {
        load += (tasks[index].cost * 120) / tasks[index].period;
        assert.equal(value, load <= 120 ? simulated[index] : undefined);
      }
    },
    500,
  );
});

test("analysis - is never exceeded, with any offsets and on several CPUs", async (t) => {
  const shifted = fc.tuple(task, fc.nat(20)).map(([one, offset]) => ({ ...one, offset }));
  await holds(t, [fc.array(shifted, { minLength: 1, maxLength: 5 }), fc.integer({ min: 1, max: 3 })], (tasks, cpus) => {
    const bounds = valuesOf(threadsOf(tasks, []));
    for (const [index, worst] of simulate(tasks, cpus).entries()) assert.ok(!(worst > bounds[index]));
  });
});

test("analysis - counts just the threads that can get in the way", (t) => {
  t.deepEqual(valuesOf([thread(3, 10, 2, [0]), thread(4, 10, 1, [1])]), [3, 4]);
  t.deepEqual(valuesOf([thread(3, 10, 1), thread(4, 10, 1)]), [7, 7]);
  t.deepEqual(valuesOf([thread(1, 10, 3, [2]), thread(2, 10, 2, [1, 2]), thread(3, 10, 1, [1])]), [1, 3, 6]);
  t.deepEqual(valuesOf([thread(0, 0, 0, [0], "other"), thread(3, 10, 1)]), [undefined, 3]);
  t.deepEqual(valuesOf([thread(3, 10, 2), thread(0, 10, 1)]), [3, 3]);
  const reserved = { name: "d", scheduling: { policy: "deadline", cpus: [], runtimeNs: 2, periodNs: 10 } };
  t.is(responseBound(thread(3, 20, 99), [reserved]).value, 7);
});

test("analysis - says why there is no bound, or why it may not hold", (t) => {
  t.regex(boundsOf([thread(0, 0, 2), thread(1, 10, 1)])[1].note, /p2 can hold the CPU without limit/);
  t.regex(boundsOf([thread(1, 10, 2), thread(0, 0, 1)])[0].note, /throttles/);
  t.regex(boundsOf([thread(5, 10, 2), thread(47, 100, 1)])[0].note, /throttles/);
  t.regex(boundsOf([thread(1, 10, 2, []), thread(1, 10, 1, [])])[1].note, /pessimistic/);
});
