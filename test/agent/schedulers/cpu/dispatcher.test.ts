// The dispatcher and the mutexes, on real threads.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { median, sum } from "../../../../base/collections.js";
import { sharedLab } from "../../../support/lab.js";
import { LAST_CPU, testWith, timed } from "../../../support/needs.js";
import { ROOT } from "../../../support/paths.js";
import { exampleWith } from "../../../support/plans.js";
import { near } from "../../../support/property.js";
import { periodic, TICK } from "../../../support/rtbed.js";
import { MS } from "../../../support/virtual.js";

const user = sharedLab();

const realtime = testWith("realtime", "twoCpus");
const EDF = { policy: "edf", cpus: [LAST_CPU] };
const example = (name, keys) => exampleWith(join(ROOT, "examples", name), keys);
const totalOf = (run, name) => sum(run.all(name).map(({ value }) => value));
const cpuOf = (run, name) => run.roles[0].threads.find((thread) => thread.name === name).usage.cpuNs;
const jobsOf = (run, task) =>
  run.rows(run.roles[0].series.find((one) => one.table === "jobs" && one.labels.task === task));

/** EDF, with more methods. */
function policyWith(methods) {
  const file = `policy-${Math.random().toString(36).slice(2)}.js`;
  const text = `import { ReadyQueue } from "rtbed/policy";
    class Edf {
      constructor(board, options) { Object.assign(this, { board, options, queue: new ReadyQueue(board) }); }
      ready(job) { this.queue.put(job); }
      gone(job) { this.queue.remove(job); }
      decide() { this.queue.fill(); }
    }
    export default class extends Edf { ${methods} }`;
  writeFileSync(join(user.dir, file), text);
  return { policy: "module", module: file, cpus: [LAST_CPU] };
}

realtime("dispatcher - (40, 80) and (48, 120) miss under rm, and at most 2% under edf", async (t) => {
  const { runs, err } = await user.measure(example("edf.yaml", { duration: "2400ms", repetitions: 1 }));
  const under = (policy) => runs.find(({ point }) => point.policy === policy);
  const missed = (policy) => totalOf(under(policy), "misses") / totalOf(under(policy), "jobs");
  t.deepEqual(
    runs.map(({ verdict }) => verdict),
    Array(2).fill("passed"),
    err,
  );
  t.true(missed("rm") >= 0.15, `${missed("rm")}`);
  t.true(missed("edf") <= 0.02, `${missed("edf")}`);
  t.deepEqual([under("rm").value("schedulable"), under("rm").value("predicted_schedulable")], [0, 0]);
  const run = under("edf");
  t.deepEqual([totalOf(run, "jobs"), run.value("predicted_schedulable")], [50, 1]);
  t.true(run.metric("decision").count >= 50 && run.metric("decision").mean < run.metric("dispatch").mean);
  near(t, run.value("dispatch_load") * 2.4e9, cpuOf(run, "dispatcher"), 0.8);
});

realtime("dispatcher - preempts, measures the refill, and gives the jobs that the kernel's policies get", async (t) => {
  const tasks = [
    { name: "long", cost: "90ms", period: "250ms" },
    { name: "short", cost: { exponential: "1ms" }, period: "20ms", delay: { min: 0, max: "10ms" }, deadline: "15ms" },
  ];
  const sets = (policy, working_set) =>
    periodic([{ ...tasks[0], working_set }, tasks[1]], {
      duration: "1500ms",
      warmup: "100ms",
      scheduler: { ...EDF, policy },
    });
  const { run } = await user.measure(sets("edf", "4MiB"));
  const { run: kernel } = await user.measure(sets("rm"));
  const drawn = (one) => jobsOf(one, "short").map(({ release, cost }) => [release, cost]);
  t.deepEqual([run.verdict, drawn(run)], ["passed", drawn(kernel)]);
  t.true(drawn(run).length > 50 && run.metric("wakeup", { task: "short" }).p50 < 2 * MS);
  const preemptions = run.value("preemptions", { task: "long" });
  t.true(preemptions >= 12);
  near(t, run.metric("preemption_penalty").count, preemptions, 0.3);
  t.true(run.metric("response", { task: "long" }).min > 90 * MS);
});

realtime("dispatcher - enforces a budget, aborts at a deadline, and leaves idle time idle", async (t) => {
  const scheduler = {
    ...policyWith("admit(job) { job.budgetNs = this.options.budget; return job.number % 5 > 0; }"),
    with: { budget: 10 * MS },
  };
  const tasks = [
    { name: "greedy", cost: "60ms", period: "100ms" },
    { name: "exact", cost: "10ms", period: "100ms" },
  ];
  const { run } = await user.measure(periodic(tasks, { duration: "1s", scheduler }));
  const counts = (task) => ["jobs", "rejected", "dropped"].map((name) => run.value(name, { task }));
  t.deepEqual([run.verdict, counts("greedy"), counts("exact")], ["passed", [10, 2, 10], [10, 2, 2]]);
  t.deepEqual([run.value("acceptance", { task: "exact" }), run.value("loss", { task: "greedy" })], [0.8, 1]);
  const fates = run.rows(run.roles[0].series.find(({ table }) => table === "fates"));
  near(t, median(fates.map(({ wasted }) => wasted)), 10 * MS, 0.1);
  t.true(cpuOf(run, "greedy") < 240 * MS, "of the 480 ms that its accepted jobs wanted");
  t.is(run.value("ideal_miss_ratio", { task: "greedy" }), 1);

  const { run: aborted } = await user.measure(
    periodic([{ ...tasks[0], deadline: "20ms" }], { duration: "1s", scheduler: EDF, overrun: "abort" }),
  );
  t.deepEqual([aborted.verdict, aborted.value("dropped")], ["passed", 10]);
  t.true(aborted.value("wasted_load") > 0.08 && cpuOf(aborted, "greedy") < 400 * MS);
});

realtime("dispatcher - uses two cores, with migrations only if it is global", async (t) => {
  const tasks = [
    { name: "a", cost: "60ms", period: "200ms" },
    { name: "b", cost: "30ms", period: "200ms", deadline: "190ms" },
    { name: "c", cost: "50ms", period: "200ms", deadline: "100ms", offset: "10ms" },
  ];
  const scheduler = { policy: "edf", cpus: [0, 1], placement: "$placement" };
  const { runs, err } = await user.measure(
    periodic(tasks, { duration: "1600ms", scheduler, sweep: { placement: ["global", "partitioned"] } }),
  );
  t.deepEqual(
    runs.map(({ verdict }) => verdict),
    ["passed", "passed"],
    err,
  );
  t.true(runs[0].value("migrations", { task: "a" }) >= 4);
  t.is(totalOf(runs[1], "migrations"), 0);
  // On one core the last of them would take 140 ms.
  for (const run of runs) t.true(Math.max(...run.all("response").map(({ min }) => min)) < 115 * MS);
});

realtime("dispatcher - a user's policy serves short requests first, on the virtual clock and on threads", async (t) => {
  const file = example("policy-module.yaml", { duration: "1s" });
  file.workloads.server.scheduler.module = join(ROOT, "examples/shortest-first.ts");
  const { runs } = await user.measure(file);
  const [edf, own] = runs.map((run) => median(jobsOf(run, "short").map(({ response }) => response)));
  const [idealEdf, idealOwn] = runs.map((run) => run.value("ideal_response", { task: "short" }));
  t.true(own < 5 * MS && idealOwn < idealEdf / 3, `${[edf, own, idealEdf, idealOwn]}`);
});

realtime("dispatcher - a policy that hangs, throws or runs nothing is named, and the node stays usable", async (t) => {
  const run = (methods) => user.measure(periodic([TICK], { scheduler: policyWith(methods), drain: "200ms" }));
  const onlyWhenRealtime = 'require("node:fs").readFileSync("/proc/thread-self/stat", "utf8").split(" ")[40] === "1"';
  const cases = [
    ["decide() { for (;;); }", 2, /failed on the virtual clock: it took over 5 s/],
    ["decide() { null.x; }", 2, /failed on the virtual clock: Cannot read/],
    [`decide() { while (${onlyWhenRealtime}) for (;;); super.decide(); }`, 3, /did not come to a decision in 1 s/],
    ["decide() {}", 3, /10 jobs of task "tick" had not completed/],
  ];
  for (const [methods, code, message] of cases) {
    const result = await run(methods);
    t.is(result.code, code);
    t.regex(result.err + result.run?.reasons, message);
  }
  t.is((await run("")).code, 0);
});

realtime("mutexes - priority inversion shows without a protocol, and goes with either", async (t) => {
  const { runs } = await user.measure(example("inversion.yaml", { duration: "1250ms" }));
  // The second earliest of five. A stall makes a job late, or else early, by keeping "low" from the lock.
  const ends = (run) =>
    ["high", "middle", "low"].map((task) =>
      jobsOf(run, task)
        .map(({ release, response }) => (release % (250 * MS)) + response)
        .sort((a, b) => a - b)
        .at(1),
    );
  const expected = { none: [140, 90, 150], inherit: [80, 140, 150], ceiling: [80, 140, 150] };
  t.is(runs.length, 3);
  for (const run of runs) {
    const { protocol } = run.point;
    t.is(run.verdict, "passed");
    for (const [index, endNs] of ends(run).entries()) near(t, endNs, expected[protocol][index] * MS, 0.1);
    t.is(run.metric("wakeup", { task: "high" }).p50 > 15 * MS, protocol === "ceiling");
    t.is(run.metric("lock_wait", { task: "high" }).p50 > 15 * MS, protocol !== "ceiling");
    t.deepEqual(
      run.all("response_bound", { task: "high" }).map(({ value }) => value),
      protocol === "none" ? [] : [70 * MS],
    );
  }
});

timed("mutexes - a ceiling is refused to tasks without a priority, and an aborted job lets go", async (t) => {
  const sections = [{ lock: "m", hold: "40ms" }];
  const tasks = [
    { name: "hog", cost: "40ms", period: "100ms", deadline: "10ms", sections },
    { name: "next", cost: "1ms", period: "100ms", offset: "5ms", sections: [{ lock: "m", hold: "1ms" }] },
  ];
  const file = periodic(tasks, { overrun: "abort" });
  const { run } = await user.measure(file);
  t.deepEqual([run.verdict, run.value("dropped", { task: "hog" })], ["passed", 5]);
  t.true(run.value("dropped", { task: "next" }) <= 2);
  file.workloads.w.locking = "ceiling";
  t.regex((await user.measure(file)).run.reasons[0], /a ceiling needs a fixed priority, which task "hog" has not/);
});
