import assert from "node:assert/strict";
import fc from "fast-check";
import { jobsWithin, warmupJobs } from "../../../agent/workloads/releases.js";
import { sharedLab } from "../../support/lab.js";
import { alone, LAST_CPU, testWith, timed } from "../../support/needs.js";
import { holds, near } from "../../support/property.js";
import { periodic, TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab();

test("periodic - the timetable holds just the instants inside the warm-up and the duration", async (t) => {
  await holds(
    t,
    [fc.integer({ min: 1, max: 30 }), fc.nat(70), fc.nat(100), fc.nat(100)],
    (periodNs, offsetNs, warmup, duration) => {
      const ks = Array.from({ length: 400 }, (_, index) => index - 200);
      const at = (k) => offsetNs + k * periodNs;
      const { first, end } = warmupJobs({ periodNs, offsetNs }, warmup);
      assert.equal(jobsWithin({ periodNs, offsetNs }, duration), ks.filter((k) => k >= 0 && at(k) < duration).length);
      assert.deepEqual(
        ks.filter((k) => k >= first && k < end),
        ks.filter((k) => at(k) >= -warmup && at(k) < 0),
      );
    },
  );
});

test("periodic - releases exactly the jobs of the duration, after any warm-up", async (t) => {
  const tasks = [TICK, { name: "late", cost: 0, period: "30ms", offset: "70ms" }];
  const { runs } = await user.measure(periodic(tasks, { warmup: "$warmup", sweep: { warmup: ["0", "1030ms"] } }));
  t.is(runs.length, 2);
  for (const run of runs) {
    t.is(run.verdict, "passed");
    t.deepEqual(
      run.all("jobs").map(({ value }) => value),
      [10, 15],
    );
    t.deepEqual(
      run.all("response").map(({ count }) => count),
      [10, 15],
    );
    t.deepEqual(
      run.rows(run.roles[0].series[1]).map(({ release }) => release),
      Array.from({ length: 15 }, (_, k) => 70e6 + k * 30e6),
    );
  }
  const [cold, warm] = runs.map((run) => run.roles[0].threads[0].usage.cpuNs);
  t.true(warm > cold + 10e6, "the warm-up's jobs ran too");
});

test("periodic - every metric follows from the raw samples", async (t) => {
  const task = { name: "t", cost: { min: "100us", max: "900us" }, period: "2ms", deadline: "600us" };
  const { run } = await user.measure(periodic([task], { interval: "100ms" }));
  const rows = run.rows();
  for (const name of ["wakeup", "response"]) {
    const sorted = rows.map((row) => row[name]).sort((a, b) => a - b);
    const metric = run.metric(name);
    t.like(metric, {
      count: 250,
      min: sorted[0],
      max: sorted[249],
      mean: sorted.reduce((a, b) => a + b) / 250,
      unit: "ns",
    });
    for (const [key, rank] of Object.entries({ p50: 125, p99: 248, p999: 250 }))
      near(t, metric[key], sorted[rank - 1], 0.001);
  }
  const misses = rows.filter(({ response }) => response > 600e3).length;
  t.true(misses > 50);
  t.deepEqual([run.value("misses"), run.value("miss_ratio")], [misses, misses / 250]);
  t.true(rows.every(({ wakeup, response, cost }) => wakeup >= 0 && response >= wakeup + cost));
});

test("periodic - random costs follow the seed: alike across points, different across repetitions", async (t) => {
  const tasks = [{ name: "t", cost: { min: "1ms", max: "3ms" }, period: "10ms" }];
  const keys = {
    duration: "100ms",
    seed: 7,
    repetitions: 2,
    scheduler: "$policy",
    sweep: { policy: ["other", "batch"] },
  };
  const costsOf = async (more) =>
    (await user.measure(periodic(tasks, { ...keys, ...more }))).runs.map((run) => run.rows().map(({ cost }) => cost));
  const [first, otherPoint, second] = await costsOf();
  t.true(first.every((cost) => cost >= 1e6 && cost <= 3e6));
  t.is(new Set(first).size, 10);
  t.deepEqual(otherPoint, first);
  t.notDeepEqual(second, first);
  const single = { repetitions: 1, sweep: { policy: ["other"] } };
  t.deepEqual(await costsOf(single), [first]);
  t.notDeepEqual(await costsOf({ ...single, seed: 8 }), [first]);
});

alone("periodic - cost is CPU time, however long the thread waits for it", async (t) => {
  const scheduler = { cpus: [LAST_CPU] };
  const workloads = { noise: { type: "stress", scheduler, cpu: 2 } };
  const { run } = await user.measure(
    periodic([{ name: "t", cost: "30ms", period: "200ms" }], { duration: "1s", scheduler, workloads }),
  );
  near(t, run.roles[0].threads[0].usage.cpuNs, 5 * 30e6, 0.05);
  t.true(run.metric("response").p50 > 55e6);
});

test("periodic - each rule for overruns does what it states", async (t) => {
  const tasks = [{ name: "t", cost: "110ms", period: "100ms" }];
  const { code, runs } = await user.measure(
    periodic(tasks, { duration: "600ms", overrun: "$rule", sweep: { rule: ["queue", "skip", "abort"] } }),
  );
  const [queue, skip, abort] = runs;
  t.is(code, 0);
  for (const run of runs) t.deepEqual([run.value("jobs"), run.value("miss_ratio")], [6, 1]);
  t.deepEqual([queue.value("dropped"), queue.metric("response").count], [0, 6]);
  t.true(queue.rows()[5].response >= 160e6);

  let busyUntil = -1;
  for (const { release, response, dropped } of skip.rows()) {
    t.is(dropped, release < busyUntil ? 1 : 0);
    if (!dropped) busyUntil = release + response;
  }
  t.true(skip.value("dropped") >= 3);

  t.is(abort.value("dropped"), 6);
  t.deepEqual(
    Object.keys(abort.metric("response")).slice(-2),
    ["source", "count"],
    "no zeros stand in for missing figures",
  );
});

test("periodic - jobs that outlast the drain time are counted as misses and make the run invalid", async (t) => {
  const { code, run } = await user.measure(
    periodic([{ name: "t", cost: "200ms", period: "50ms" }], { drain: "200ms" }),
  );
  t.is(code, 3);
  t.is(run.verdict, "invalid");
  t.deepEqual([run.value("jobs"), run.value("misses")], [10, 10]);
  t.regex(run.reasons[0], new RegExp(`${run.value("dropped")} jobs of task "t" had not completed.*Raise "drain"`));
});

timed("periodic - the measuring loop allocates nothing, under any rule", async (t) => {
  const tasks = [{ name: "t", cost: { min: "0", max: "150us" }, period: "200us" }];
  const keys = { duration: "1500ms", warmup: "100ms", overrun: "$rule", sweep: { rule: ["queue", "skip", "abort"] } };
  const { runs } = await user.measure(periodic(tasks, keys));
  t.is(runs.length, 3);
  for (const run of runs) {
    const { garbageCollections, allocatedBytes } = run.roles[0].threads[0].usage;
    t.is(garbageCollections, 0);
    // Reading the counters takes about 10 kB. One boxed number in each of the 7,500 jobs would take 120 kB.
    t.true(allocatedBytes < 20_000, `${allocatedBytes} bytes under ${run.point.rule}`);
  }
});

testWith("realtime")(
  "periodic - under rm on one core, the last task's median response is the predicted 43 ms",
  async (t) => {
    const tasks = [
      [2, 10],
      [4, 30],
      [10, 60],
      [15, 120],
    ].map(([cost, period]) => ({ name: `t${period}`, cost: `${cost}ms`, period: `${period}ms` }));
    const { run } = await user.measure(
      periodic(tasks, { duration: "3s", scheduler: { policy: "rm", cpus: [LAST_CPU] } }),
    );
    t.deepEqual(
      run.all("response_bound").map(({ value, source }) => [value / 1e6, source]),
      [2, 6, 18, 43].map((ms) => [ms, "predicted"]),
    );
    near(t, run.metric("response", { task: "t120" }).p50, 43e6, 0.05);
  },
);
