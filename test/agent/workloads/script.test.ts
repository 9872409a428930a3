import { readFileSync } from "node:fs";
import { join } from "node:path";
import { lower, Op } from "../../../agent/workloads/script/steps.js";
import { median } from "../../../base/collections.js";
import { sharedLab } from "../../support/lab.js";
import { testWith, timed } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { experimentOf, planOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import test from "../../support/test.js";

const user = sharedLab();

const script = (tasks, { duration, warmup, time_limit, ...keys } = {}) => ({
  ...{ duration, warmup, time_limit },
  nodes: { board: 1 },
  workloads: { app: { type: "script", tasks, ...keys } },
});
const oneTask = (events, keys = {}) => script([{ name: "t", events, ...keys }], { duration: "1s" });
const rowsOf = (run, table, task) =>
  run.roles[0].series.filter((one) => one.table === table && one.labels.task === task).flatMap((one) => run.rows(one));

test("script - plan refuses misused mutexes and unclear events", (t) => {
  const looping = [
    { name: "a", loops: 2, events: [{ lock: "m" }] },
    { name: "b", events: [{ unlock: "m" }] },
  ];
  const writer = { name: "t", loops: 3, instances: 2, events: [{ iorun: "1MiB" }] };
  const cases = [
    [oneTask([{ unlock: "m" }]), /unlock "m" is a mutex that the thread does not hold/],
    [oneTask([{ lock: "m" }, { lock: "m" }]), /lock "m" takes the mutex .* holds already/],
    [oneTask([{ lock: "m" }, { resume: "m" }]), /resume "m" takes the mutex/],
    [oneTask([{ lock: "m" }]), /lock "m" is never unlocked/],
    [oneTask(undefined, { phases: looping }), /lock "m" is not undone before its phase loops/],
    [oneTask([{ run: "1ms", sleep: "1ms" }]), /one event in each entry/],
    [oneTask([{ slep: "1ms" }]), /did you mean "sleep"/],
    [oneTask(["run"]), /has no value/],
    [oneTask(undefined), /either events or phases/],
    [oneTask(["yield"], { name: "threads" }), /names the role/],
    [script([{ name: "t", events: ["yield"] }]), /duration is missing/],
    [script([writer, { ...writer, name: "t-1", instances: 1 }]), /another task or instance/],
    [script([writer], { write_budget: "5MiB" }), /would write 6 MiB/],
  ];
  for (const [experiment, message] of cases) t.throws(() => planOf(experiment), { message });
  t.notThrows(() => planOf(oneTask(undefined, { phases: looping.map((phase) => ({ ...phase, loops: 1 })) })));
});

test("script - a wait takes its mutex only if the thread does not hold it, and a barrier counts instances", (t) => {
  const wait = { wait: { condition: "c", mutex: "m" } };
  const events = [wait, { lock: "m" }, { sync: wait.wait }, { unlock: "m" }, { barrier: "m" }];
  const [[steps]] = lower(experimentOf(oneTask(events, { instances: 3 })).workloads[0].parameters.tasks).steps;
  const { LOCK, WAIT, UNLOCK, SIGNAL, MEET } = Op;
  t.deepEqual(
    steps.map(({ op }) => op),
    [LOCK, WAIT, UNLOCK, LOCK, SIGNAL, WAIT, UNLOCK, LOCK, MEET, UNLOCK],
  );
  t.like(steps[8], { count: 3, mutex: 1, object: 1 });
});

test("script - rm ranks tasks by their timers, and only one that just computes has a cost", (t) => {
  const tasks = [
    { name: "slow", events: [{ run: "2ms" }, { timer: "50ms" }] },
    { name: "fast", events: [{ run: "1ms" }, { sleep: "1ms" }, { timer: "10ms" }] },
    { name: "free", events: [{ run: "1ms" }] },
  ];
  const { threads } = experimentOf(script(tasks, { duration: "1s", scheduler: "rm" })).workloads[0].roles[0];
  t.deepEqual(
    threads.map(({ scheduling, timing }) => [scheduling.priority, timing?.costNs]),
    [
      [49, 2e6],
      [50, undefined],
      [48, undefined],
    ],
  );
});

timed("script - timers keep their timetables, and a script ends with its loops", async (t) => {
  const overrunning = (mode) => [
    { name: "long", events: [{ sleep: "450ms" }, { timer: { period: "100ms", mode } }] },
    { name: "short", loops: 4, events: [{ timer: { period: "100ms", mode } }] },
  ];
  const { run } = await user.measure(
    script([
      { name: "relative", loops: 1, phases: overrunning("relative") },
      { name: "absolute", loops: 1, delay: "30ms", phases: overrunning("absolute") },
      {
        name: "shared",
        loops: 3,
        instances: 2,
        events: [{ timer: { period: "150ms", shared: true, mode: "absolute" } }],
      },
    ]),
  );
  t.is(run.verdict, "passed");
  const expiries = (task) =>
    rowsOf(run, "timers", task).map(({ time, slack, overrun, missed }) => (missed ? time - overrun : time + slack));
  const steps = (first, length, stepNs) => Array.from({ length }, (_, k) => first + k * stepNs);
  t.deepEqual(expiries("absolute"), steps(130e6, 5, 100e6));
  t.true(run.value("misses", { task: "absolute", phase: "short" }) >= 3);
  const [miss] = rowsOf(run, "timers", "relative");
  t.like(miss, { missed: 1, slack: 0, wakeup: Number.NaN });
  t.deepEqual(expiries("relative").slice(0, 2), [100e6, miss.time + 100e6]);
  t.deepEqual(
    expiries("shared").sort((a, b) => a - b),
    steps(150e6, 6, 150e6),
  );
  t.deepEqual(
    run.all("passes").map(({ value }) => value),
    [1, 4, 1, 4, 3, 3],
  );
});

testWith(
  "twoCpus",
  "disk",
  "timing",
)("script - threads wake each other, move, write, and end with the run", async (t) => {
  const wait = { wait: { condition: "c", mutex: "m" } };
  const hop = (cpu) => ({ name: `${cpu}`, cpus: [cpu], events: [{ sleep: "1ms" }, "yield"] });
  const waking = [{ sleep: "100ms" }, { resume: "all" }, { signal: "c" }];
  const tasks = [
    { name: "waker", loops: 5, delay: "200ms", events: waking },
    { name: "resumed", instances: 2, events: [{ suspend: "all" }, { run: "2ms" }] },
    { name: "signalled", instances: 2, events: [{ lock: "outer" }, { unlock: "outer" }, wait] },
    { name: "early", events: [{ barrier: "b" }] },
    { name: "late", loops: 4, events: [{ sleep: "50ms" }, { barrier: "b" }] },
    { name: "hopper", phases: [hop(0), hop(1)] },
    { name: "writer", loops: 1, delay: "100ms", events: [{ mem: "1MiB" }, { iorun: "10001B" }] },
  ];
  const { run } = await user.measure(script(tasks, { duration: "1500ms", warmup: "100ms", buffer: "4KiB" }));
  t.is(run.verdict, "passed", `${run.reasons}`);
  const passes = (task) => run.all("passes", { task }).map(({ value }) => value);
  t.deepEqual(passes("waker"), [5]);
  const totals = (task) => passes(task)[0] + passes(task)[1];
  // The first pass of a waiting thread began in the warm-up, and a stall can make it miss one waking.
  t.true(totals("resumed") >= 6 && totals("resumed") <= 10, `${passes("resumed")}`);
  t.true(totals("signalled") >= 2 && totals("signalled") <= 5, `${passes("signalled")}`);
  t.true(run.metric("run_time", { task: "resumed", instance: "0" }).min >= 2e6);
  t.true(run.metric("blocked", { task: "early" }).max > 25e6);
  t.true(passes("early")[0] <= 4);
  t.is(run.value("unfinished", { task: "early" }), 1);
  t.is(run.value("standstill", { task: "early" }), 0);
  t.is(run.value("bytes_written", { task: "writer" }), 10001);
  t.true(passes("hopper").every((count) => count > 20));
  const allocated = run.roles[0].threads.map(({ usage }) => usage.allocatedBytes);
  t.true(Math.max(...allocated) < 20_000, `${allocated}`);
});

test("script - a deadlock ends it, and shows; without a duration that is invalid", async (t) => {
  const grab = (name, other) => ({
    name,
    loops: 1,
    events: [{ lock: name }, { barrier: "both" }, { lock: other }, { unlock: other }, { unlock: name }],
  });
  const lonely = { name: "lonely", loops: 1, events: [{ suspend: "lonely" }] };
  const { run } = await user.measure(script([grab("a", "b"), grab("b", "a"), lonely], { protocol: "inherit" }));
  t.is(run.verdict, "invalid");
  t.regex(run.reasons.join("\n"), /"a" would never end: it waits in lock "b".*\n.*\n.*waits in suspend "lonely"/);
  const { run: timed } = await user.measure(script([lonely], { duration: "1500ms" }));
  t.is(timed.verdict, "passed");
  near(t, timed.value("standstill"), 1.5e9, 0.2);
  t.deepEqual(timed.roles[0].details, { "standstill of lonely": 'suspend "lonely"' });
});

testWith("disk")("script - a spent write budget, or a CPU that is lacking, makes the run invalid", async (t) => {
  const writer = { name: "t", events: [{ iorun: "40KiB" }] };
  const { run } = await user.measure(script([writer], { duration: "100ms", write_budget: "100KiB" }));
  t.is(run.verdict, "invalid");
  t.regex(run.reasons[0], /write budget of 100 KiB ran out/);
  const lacking = await user.measure(
    oneTask(undefined, { phases: [{ name: "p", cpus: [0, 1023], events: ["yield"] }] }),
  );
  t.regex(lacking.run.reasons[0], /phase "p" of "t" names CPU 0,1023/);
});

testWith("realtime")("script - the example shows an inversion, which inheritance removes", async (t) => {
  const { runs } = await user.measure(readFileSync(join(ROOT, "examples/script.yaml"), "utf8").replace("3s", "1s"));
  const [none, inherit] = runs.map((run) =>
    median(rowsOf(run, "passes", "control").flatMap(({ blocked }) => blocked || [])),
  );
  t.true(none > 30e6 && inherit < 15e6, `${none} and ${inherit}`);
});
