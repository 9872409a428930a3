import assert from "node:assert/strict";
import fc from "fast-check";
import { responseBound } from "../../../../agent/schedulers/cpu/response-time.js";
import { schedulable } from "../../../../agent/schedulers/cpu/schedulable.js";
import { chanceUpTo, meanOf, quantileOf, Sampler } from "../../../../agent/schedulers/cpu/tasks/distribution.js";
import { generateTasks } from "../../../../agent/schedulers/cpu/tasks/generation.js";
import { JobSource } from "../../../../agent/schedulers/cpu/tasks/job-source.js";
import { sum } from "../../../../base/collections.js";
import { imaginedSeats, predict } from "../../../../controller/experiment/predict.js";
import { experimentOf, planOf } from "../../../support/plans.js";
import { holds, near } from "../../../support/property.js";
import { periodic, TICK } from "../../../support/rtbed.js";
import test from "../../../support/test.js";
import { MS } from "../../../support/virtual.js";

const taskOf = (keys) => experimentOf(periodic([{ name: "a", cost: "1ms", ...keys }])).workloads[0].parameters.tasks[0];

function releasesOf(keys, duration, warmup = 0) {
  const source = new JobSource(taskOf(keys), 7, { warmupNs: warmup * MS, durationNs: duration * MS });
  const releases = [];
  while (source.advance()) releases.push(source.releaseNs / MS);
  return releases;
}

const gapsOf = (releases) => releases.slice(1).map((time, index) => time - releases[index]);

function predictionsOf(file) {
  const experiment = experimentOf(file);
  return predict(experiment, imaginedSeats(experiment));
}

test("distributions - draws agree with the mean, the quantiles and the limits of each kind", (t) => {
  const kinds = [
    [{ min: "1ms", max: "3ms" }, 2],
    [{ exponential: "2ms" }, 2],
    [{ min: "1ms", exponential: "2ms", max: "3ms" }, 1 + 2 * (1 - Math.exp(-1))],
    [{ values: ["3ms", "1ms"], weights: ["10%", "90%"] }, 1.2],
  ];
  for (const [gap, mean] of kinds) {
    const { gaps } = taskOf({ gap });
    const sampler = new Sampler(gaps, 3);
    const draws = Array.from({ length: 40_000 }, (_, index) => sampler.draw(index) ?? sampler.valueNs);
    near(t, meanOf(gaps), mean * MS, 1e-4);
    near(t, sum(draws) / draws.length, mean * MS, 0.02);
    t.true(draws.every((draw) => Number.isInteger(draw) && draw >= gaps.minNs && draw <= gaps.maxNs));
    for (const probability of [0.25, 0.5, 0.95]) {
      const quantile = quantileOf(gaps, probability);
      t.true(chanceUpTo(gaps, quantile - 1) < probability);
      near(t, draws.filter((draw) => draw <= quantile).length / draws.length, chanceUpTo(gaps, quantile), 0.03);
    }
  }
});

test("arrivals - sporadic ones keep their period, Poisson ones their rate, and listed ones their times", (t) => {
  const sporadic = releasesOf({ period: "10ms", delay: { min: 0, max: "4ms" }, offset: "3ms" }, 60_000);
  t.is(sporadic[0], 3);
  t.true(gapsOf(sporadic).every((gap) => gap >= 10 && gap <= 14.001));
  near(t, sporadic.length, 5000, 0.01);
  const poisson = releasesOf({ gap: { exponential: "10ms" } }, 100_000, 1000);
  t.true(poisson[0] < -900 && poisson.at(-1) < 100_000);
  near(t, poisson.length, 10_100, 0.03);
  near(t, gapsOf(poisson).filter((gap) => gap > 10).length / poisson.length, Math.exp(-1), 0.04);
  t.deepEqual(releasesOf({ at: ["90ms", "4ms", "4ms", "30ms"], offset: "10ms" }, 100, 50), [14, 14, 40]);
  t.deepEqual(releasesOf({ period: "30ms", offset: "70ms" }, 110, 55), [-50, -20, 70, 100]);
});

test("generation - a set has its utilisation and its range of periods, and no task is favoured", async (t) => {
  const recipe = { minPeriodNs: 10 * MS, maxPeriodNs: 1000 * MS, stepNs: MS, deadline: 1 };
  await holds(
    t,
    [fc.integer({ min: 1, max: 20 }), fc.integer({ min: 5, max: 100 }), fc.nat()],
    (count, percent, seed) => {
      const utilisation = (percent / 100) * Math.max(1, count / 4);
      const tasks = generateTasks({ ...recipe, count, utilisation, seed });
      const shares = tasks.map(({ maxCostNs, periodNs }) => maxCostNs / periodNs);
      assert(sum(shares) <= utilisation + 1e-12 && sum(shares) > utilisation - 1e-5 && Math.max(...shares) <= 1);
      assert(tasks.every(({ periodNs }) => periodNs % MS === 0 && periodNs >= 10 * MS && periodNs <= 1000 * MS));
    },
  );
  const sets = Array.from({ length: 3000 }, (_, seed) =>
    generateTasks({ ...recipe, count: 4, utilisation: 0.8, seed }),
  );
  for (const place of [0, 3])
    near(t, sum(sets.map((set) => set[place].maxCostNs / set[place].periodNs)) / 3000, 0.2, 0.05);
  near(t, sets.filter(([{ periodNs }]) => periodNs < 100 * MS).length / 3000, 0.5, 0.06);
});

/** Steps through fixed priorities and mutexes on one CPU. The first task is the highest. Gives the worst responses. */
function stepThrough(tasks, protocol, length) {
  const states = tasks.map(() => ({ queue: [], done: 0, worst: 0, holds: false, waits: false }));
  const holderOf = (lock) => states.findIndex((state, index) => state.holds && tasks[index].lock === lock);
  const rankOf = (index) => {
    if (!states[index].holds || protocol === "none") return index;
    const users = [...tasks.keys()].filter((other) => tasks[other].lock === tasks[index].lock);
    return Math.min(index, ...users.filter((other) => protocol === "ceiling" || states[other].waits)) - 0.5;
  };
  for (let time = 0; time < length; time++) {
    for (const [index, { offset, period }] of tasks.entries())
      if (time >= offset && (time - offset) % period === 0) states[index].queue.push(time);
    for (let hasRun = false; !hasRun; ) {
      const ready = [...tasks.keys()].filter((index) => states[index].queue.length > 0 && !states[index].waits);
      const [index] = ready.sort((a, b) => rankOf(a) - rankOf(b));
      if (index === undefined) break;
      const [state, { lock, after, hold, cost }] = [states[index], tasks[index]];
      if (lock && !state.holds && state.done === after) {
        state.waits = holderOf(lock) >= 0;
        state.holds = !state.waits;
        if (state.waits) continue;
      }
      hasRun = true;
      if (++state.done === after + hold && state.holds) {
        state.holds = false;
        Object.assign(states.find((other, at) => other.waits && tasks[at].lock === lock) ?? {}, {
          waits: false,
          holds: true,
        });
      }
      if (state.done < cost) continue;
      state.worst = Math.max(state.worst, time + 1 - state.queue.shift());
      state.done = 0;
    }
  }
  return states.map(({ worst }) => worst);
}

const contendersOf = (tasks, protocol) =>
  tasks.map(({ cost, period, lock, hold }, index) => ({
    name: `t${index}`,
    role: "w",
    scheduling: { policy: "fifo", priority: 50 - index, cpus: [0] },
    timing: { costNs: cost, periodNs: period, deadlineNs: period },
    locks: lock ? { protocol, holds: [{ lock, holdNs: hold }] } : undefined,
  }));

test("blocking - the three tasks of an inversion end when they should, and within their bounds", (t) => {
  const tasks = [
    { offset: 2, cost: 3, period: 100, lock: "bus", after: 1, hold: 1 },
    { offset: 3, cost: 6, period: 100 },
    { offset: 0, cost: 6, period: 100, lock: "bus", after: 1, hold: 4 },
  ];
  const ends = (protocol) => stepThrough(tasks, protocol, 100).map((response, index) => response + tasks[index].offset);
  t.deepEqual(["none", "inherit", "ceiling"].map(ends), [
    [14, 9, 15],
    [8, 14, 15],
    [8, 14, 15],
  ]);
  const bounds = (protocol) => contendersOf(tasks, protocol).map((one, _, all) => responseBound(one, all).value);
  t.deepEqual(["none", "inherit", "ceiling"].map(bounds), [
    [undefined, undefined, 15],
    [7, 13, 15],
    [7, 13, 15],
  ]);
});

test("blocking - no response passes its bound, and a set that is found schedulable misses nothing", async (t) => {
  const drawn = fc.record({
    after: fc.nat(2),
    hold: fc.integer({ min: 1, max: 4 }),
    rest: fc.nat(1),
    period: fc.integer({ min: 12, max: 60 }),
    offset: fc.nat(8),
    lock: fc.constantFrom(undefined, "a", "a", "b"),
  });
  const seen = { blocked: 0, admitted: 0, refused: 0 };
  const sets = fc.array(drawn, { minLength: 2, maxLength: 6 });
  await holds(
    t,
    [sets, fc.constantFrom("none", "inherit", "ceiling")],
    (set, protocol) => {
      const tasks = set.map((one) => ({ ...one, cost: one.after + one.hold + one.rest }));
      const all = contendersOf(tasks, protocol);
      const worst = stepThrough(tasks, protocol, 700);
      const unlocked = contendersOf(tasks.map((one) => ({ ...one, lock: undefined })));
      for (const [index, response] of worst.entries()) {
        const { value = Number.POSITIVE_INFINITY } = responseBound(all[index], all, 1);
        assert(response <= value, `task ${index}: ${response} > ${value}`);
        if (response > responseBound(unlocked[index], unlocked, 1).value && Number.isFinite(value)) seen.blocked++;
      }
      const isMet = (responses) =>
        responses.every((response, index) => response > 0 && response <= tasks[index].period);
      if (schedulable(all, all, 1).value === 1) assert(++seen.admitted && isMet(worst));
      if (schedulable(unlocked, unlocked, 1).value === 0 && sum(tasks.map(({ cost, period }) => cost / period)) <= 1) {
        const together = tasks.map((one) => ({ ...one, offset: 0, lock: undefined }));
        assert(++seen.refused && !isMet(stepThrough(together, "none", 700)));
      }
    },
    400,
  );
  t.true(Math.min(...Object.values(seen)) >= 15, JSON.stringify(seen));
});

test("predictions - say which policies serve (40, 80) and (48, 120), and nothing beneath a rival", (t) => {
  const tasks = [
    { name: "a", cost: "40ms", period: "80ms" },
    { name: "b", cost: "48ms", period: "120ms" },
  ];
  const under = (policy, keys) => predictionsOf(periodic(tasks, { scheduler: { policy, cpus: [1] }, ...keys }));
  const verdictOf = (policy) => under(policy).find(({ name }) => name === "predicted_schedulable").value;
  t.deepEqual(["rm", "edf", "deadline", "other"].map(verdictOf), [0, 1, 1, undefined]);
  const ideal = under("edf").filter(({ name }) => name === "ideal_response");
  t.deepEqual(
    ideal.map(({ value }) => value / MS),
    [56, 88],
  );
  const hog = { type: "stress", on: "board", cpu: 1, scheduler: { policy: "fifo", priority: 60, cpus: [1] } };
  const beneath = under("edf", { workloads: { hog } });
  t.true(beneath.length > 3 && beneath.every(({ value, note }) => value === undefined && /hog.* can take/.test(note)));
});

test("predictions - tasks (1, 10) and (3, 24) in three slots of eight respond within 6 and 15", (t) => {
  const slots = { policy: "partition", cpus: [1], cycle: "8ms", slots: 8, boundary: 0 };
  const tasks = [
    { name: "a", cost: "1ms", period: "10ms" },
    { name: "b", cost: "3ms", period: "24ms" },
  ];
  const hog = { type: "stress", on: "board", cpu: 1, scheduler: { ...slots, owns: [2, 3], priority: 90 } };
  const all = predictionsOf(periodic(tasks, { scheduler: { ...slots, owns: [1, 4, 5] }, workloads: { hog } }));
  t.deepEqual(
    all.map(({ value }) => value),
    [6 * MS, 15 * MS, 1, 0.375, 0.25],
  );
});

test("task sets - what cannot work is refused with its place and cause", (t) => {
  const edf = { policy: "edf", cpus: [1] };
  const slots = { policy: "partition", cpus: [1], cycle: "8ms", slots: 4, owns: [1] };
  const withTask = (keys, scheduler) => periodic([{ ...TICK, ...keys }], { scheduler });
  const beside = (own, other) =>
    periodic([TICK], { scheduler: own, workloads: { v: { type: "periodic", tasks: [TICK], scheduler: other } } });
  const generated = (generate) => ({
    duration: "1s",
    nodes: { board: 1 },
    workloads: { w: { type: "periodic", generate } },
  });
  const period = { min: "10ms", max: "20ms" };
  const cases = [
    [withTask({ period: undefined }), /period is missing/],
    [withTask({ gap: "5ms" }), /gap cannot go with period/],
    [withTask({ period: undefined, at: "1ms", delay: "1ms" }), /delay needs a period/],
    [withTask({ period: undefined, gap: 0 }), /gap must be 20us or more/],
    [withTask({ period: undefined, at: "1h" }), /would release no job/],
    [withTask({ cost: { values: ["1ms"], weights: [1, 2] } }), /weights needs one for each value/],
    [withTask({ cost: { values: ["1ms"], max: "2ms" } }), /max cannot go with values/],
    [withTask({ cost: { values: ["1ms"], weights: [-1] } }), /must be a number above 0/],
    [withTask({ cost: { min: "1ms" } }), /max is missing/],
    [withTask({ sections: [{ lock: "a", hold: "2ms" }] }), /hold reaches past the job's least cost/],
    [withTask({ sections: Array(2).fill({ lock: "a", hold: "100us" }) }), /sections cannot nest/],
    [withTask({ sections: [{ lock: "a", hold: "1ms" }] }, edf), /edf knows nothing of mutexes/],
    [withTask({ windows: [{ from: 0, to: "9ms" }] }, edf), /only the policy boosting-edf/],
    [withTask({ windows: [{ from: "9ms", to: "9ms" }] }), /to must come after from/],
    [withTask({ working_set: "1MiB" }, "rm"), /needs a user-space policy/],
    [withTask({ name: "watchdog" }, edf), /name of one of edf's own threads/],
    [withTask({}, { ...edf, priority: 99 }), /priority from 3 to 98/],
    [withTask({}, { ...edf, roles: { tick: "fifo" } }), /edf schedules a whole workload; remove this/],
    [withTask({}, { roles: { tick: "edf" } }), /put it at the scheduler's top/],
    [withTask({}, { ...edf, roles: { tick: { cpus: [0] } } }), /single one of the scheduler's own cpus/],
    [withTask({}, { policy: "edf", placement: "partitioned" }), /needs "cpus"/],
    [withTask({}, "module"), /needs "module"/],
    [periodic([TICK], { workloads: { v: { type: "stress", cpu: 1, scheduler: edf } } }), /stress has none/],
    [periodic([TICK], { workloads: { v: { type: "partitions" } } }), /"partitions" is not known/],
    [beside(edf, "edf"), /would run edf on the CPUs of w's edf/],
    [withTask({}, { ...slots, owns: undefined }), /owns is missing/],
    [withTask({}, { ...slots, owns: [5] }), /slots from 1 to 4/],
    [withTask({}, { ...slots, slots: 100 }), /slots shorter than/],
    [beside(slots, slots), /slot 1, which w owns already/],
    [beside(slots, { ...slots, owns: [2], cycle: "9ms" }), /cycle differs from that of w/],
    [beside(slots, { ...slots, owns: [2], cpus: [0, 1] }), /share all of their CPUs or none/],
    [generated({ tasks: 2, utilisation: "300%", period }), /finds no set/],
    [generated({ tasks: 2, utilisation: "50%", period: { min: "2s", max: "1s" } }), /max is less than min/],
    [generated(undefined), /tasks is missing/],
  ];
  for (const [file, message] of cases)
    t.regex(t.throws(() => planOf(file), undefined, `${message}`)?.message ?? "", message);
});
