// Traces of the real kernel. A kernel may fail to record a switch now and then, so no test needs every job to be split.
import { spawn } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { openTracefs } from "../../../agent/host/tracefs.js";
import { PART_NAMES } from "../../../agent/workloads/jobs.js";
import { sum } from "../../../base/collections.js";
import { holderOf } from "../../../base/folder-lock.js";
import { LAST_CPU, testWith } from "../../support/needs.js";
import { ROOT } from "../../support/paths.js";
import { exampleWith, experimentOf, planOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { periodic, query, readJson, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const NEEDS = ["tracing", "twoCpus", "timeNamespace", "dropping"];
const traced = testWith(...NEEDS);
const PINNED = { policy: "rm", cpus: [LAST_CPU] };
const on = (name) => ({ select: { name } });

let lab = null;
async function user() {
  lab ??= new User().up();
  return await lab;
}
test.after.always(async () => (await lab)?.rtbed("down"));

async function run(t, experiment) {
  const result = await (await user()).measure(experiment);
  t.is(result.code, 0, result.err);
  return result;
}

async function explain(dir, ...args) {
  const { code, out, err } = await (await user()).rtbed("explain", dir, ...args);
  if (code !== 0) throw new Error(err);
  return args.includes("--json") ? JSON.parse(out).runs : out;
}

/** An agent that sees `type` at tracefs's usual place. */
async function agentWith(t, name, type, ...prefix) {
  const mount = ["unshare", "-m", "sh", "-c", `mount -t ${type} nodev /sys/kernel/tracing && exec "$@"`, "sh"];
  const job = await (await user()).agent(name, [], { prefix: [...mount, ...prefix] });
  t.teardown(() => process.kill(-job.child.pid, "SIGKILL") && job.done);
}

function tracefsState() {
  const { root, close } = openTracefs();
  const settings = ["tracing_on", "trace_clock", "set_event", "trace_options", "buffer_size_kb"];
  try {
    return {
      instances: readdirSync(join(root, "instances")),
      settings: settings.map((file) => readFileSync(join(root, file), "utf8")),
      isMounted: readFileSync("/proc/mounts", "utf8").includes("tracefs"),
    };
  } finally {
    close();
  }
}

/** Holds each stored row of parts against the row that the thread wrote. Gives the share of jobs that have parts. */
function checkSums(t, run, role) {
  const parts = run.roles.find(({ derived, folder }) => derived && folder.startsWith(role.folder));
  const errors = parts.series.flatMap((series) => {
    const own = run.rows(role.series.find(({ thread }) => thread === series.thread));
    return run.rows(series).map((row, at) => Math.abs(sum(PART_NAMES.map((part) => row[part])) / own[at].response - 1));
  });
  const known = errors.filter((error) => !Number.isNaN(error));
  t.true(Math.max(...known) <= 0.01);
  return known.length / errors.length;
}

const HOG = `process.title = "backup";
  const rest = new Int32Array(new SharedArrayBuffer(4));
  for (let burst = 0; burst < 12; burst++) {
    for (const end = performance.now() + 150; performance.now() < end; );
    Atomics.wait(rest, 0, 0, 250);
  }`;

traced(
  "trace - a real-time hog from outside is named, the parts add up, and the kernel is left as it was",
  async (t) => {
    const before = tracefsState();
    const tasks = [
      { name: "fast", cost: "2ms", period: "20ms" },
      { name: "slow", cost: "10ms", period: "100ms" },
    ];
    const expect = ["p50(w.computation{task=slow}) < 12ms", "p50(w.blocking) < 1ms"];
    const job = (await user()).submit(
      periodic(tasks, { scheduler: PINNED, duration: "2s", warmup: "1300ms", trace: true, expect }),
    );
    await job.reached("measuring");
    t.is(tracefsState().instances.length, before.instances.length + 1);
    const hog = spawn("taskset", ["-c", `${LAST_CPU}`, "chrt", "-f", "90", process.execPath, "-e", HOG]);
    t.teardown(() => hog.kill("SIGKILL"));
    const { code, err, run, summary } = await job.result;
    hog.kill("SIGKILL");
    t.is(code, 0, err);
    t.deepEqual(tracefsState(), before);

    const { zeroNs, fromNs, lostEvents } = run.nodes[0].trace;
    t.true(lostEvents === 0 && fromNs < zeroNs && fromNs > zeroNs - 1.3e9);
    t.true(checkSums(t, run, run.roles[0]) > 0.5);
    near(t, run.metric("computation", { task: "fast" }).p50, 2e6, 0.1);
    const [{ worst, tasks: checks }] = await explain(summary.dir, "--json");
    for (const { jobs } of checks) t.true(jobs.mismatched <= jobs.split / 10);
    const miss = worst.find(({ missed, culprits }) => missed && culprits[0]?.ns > 100e6);
    t.like(miss.culprits[0], { process: "backup", processId: hog.pid, workload: null, did: "ran" });
    t.true(miss.timeline.lanes.some(({ processId }) => processId === hog.pid));
    t.regex(await explain(summary.dir), new RegExp(`Cause: the foreign process backup \\(pid ${hog.pid}\\) ran for`));

    const { traceEvents } = JSON.parse(await explain(run.dir, "--perfetto", "-"));
    t.is(traceEvents.filter(({ args }) => "release_ns" in args).length, 120);
    t.true(traceEvents.some(({ name, dur }) => name === "backup" && dur > 1000));
    const stored = `SELECT count FROM rtbed_result WHERE metric = 'interference' AND task = 'fast' AND run = '${run.id}'`;
    const [{ count }] = await query((await user()).lab.influx.url, stored);
    t.is(count + run.value("unexplained", { task: "fast" }), 100);
  },
);

testWith("full", ...NEEDS)(
  "trace - in the example of an inversion, the holder is named under each protocol",
  async (t) => {
    const { summary, runs } = await run(t, exampleWith(join(ROOT, "examples/inversion.yaml"), { duration: "1250ms" }));
    const blockingOf = (task) => runs.map((one) => one.metric("blocking", { task }).p50);
    for (const [at, ms] of [90, 30, 30].entries()) near(t, blockingOf("high")[at], ms * 1e6, 0.35);
    t.deepEqual(
      blockingOf("middle").map((ns) => ns > 10e6),
      [false, true, true],
    );
    t.regex(
      await explain(summary.dir, "--run", "1"),
      /Cause: low of control held the lock bus for [\d.]+ ms, while middle of control kept it off the CPU for/,
    );
    for (const { worst } of await explain(summary.dir, "--json")) {
      const culprits = worst.filter(({ labels }) => labels.task === "high").flatMap((one) => one.culprits);
      t.like(
        culprits.find(({ locks }) => locks),
        { thread: "low", locks: ["bus"], part: "blocking" },
      );
    }
    const [none, , ceiling] = (await explain(summary.dir, "--orders", "--json")).map(({ coverage }) => coverage[0]);
    t.regex(none.obstacle, /locking: ceiling/);
    t.like(
      ceiling.orders.find(({ status }) => status === "possible"),
      { order: "low low(bus) high high(bus) high middle low" },
    );
    t.is(ceiling.covered, 1);
  },
);

traced("trace - the example takes both of its orders", async (t) => {
  const { summary } = await run(t, exampleWith(join(ROOT, "examples/explain.yaml"), { duration: "3s" }));
  const [{ coverage }] = await explain(summary.dir, "--slack", "1ms", "--json");
  t.like(coverage[0], { hyperperiodNs: 100e6, possible: 2, covered: 2 });
  t.is(coverage[0].hyperperiods + coverage[0].leftOut, 30);
  t.regex(await explain(summary.dir, "--orders"), /^seen .* sensor planner sensor planner$/m);
});

const MODULE = `export default {
  tables: { naps: { release: "", start: "", response: "" } },
  metrics: {},
  jobs: { table: "naps", start: "start", response: "response" },
  roles: { napper: {
    threads: () => [{ name: "napper", series: [{ table: "naps", labels: {}, rowsPerSecond: 20 }] }],
    thread: ({ series, clock }) => ({ run() {
      const naps = series("naps");
      for (let release = 0; release < 1e9; release += 50e6) {
        clock.sleepUntil(release);
        const start = clock.nowNs();
        clock.sleepUntil(start + 10e6);
        naps.row.set([release, start - release, clock.nowNs() - release]);
        naps.commit();
      }
    } }),
  } },
};`;

traced(
  "trace - nodes of one kernel share a trace across time namespaces, for a policy's jobs and a module's",
  async (t) => {
    await agentWith(t, "ahead", "tracefs", "unshare", "-T", "--monotonic", "7200", "--fork");
    const module = join((await user()).dir, "naps.js");
    writeFileSync(module, MODULE);
    const tasks = [
      { name: "urgent", cost: "10ms", period: "50ms", deadline: "30ms" },
      { name: "calm", cost: "5ms", period: "50ms" },
    ];
    const { run: stored } = await run(
      t,
      periodic(tasks, {
        scheduler: { policy: "edf", cpus: [LAST_CPU] },
        duration: "1s",
        trace: true,
        nodes: { board: on("ahead"), other: on("n1") },
        workloads: {
          naps: { type: "module", on: "other", module, scheduler: { policy: "fifo", priority: 70, cpus: [0] } },
        },
      }),
    );
    t.deepEqual(
      stored.nodes.map(({ trace }) => trace.by),
      ["ahead", "ahead"],
    );
    for (const role of stored.roles.filter(({ derived }) => !derived)) t.true(checkSums(t, stored, role) > 0.5);
    near(t, stored.metric("suspension", { workload: "naps" }).p50, 10e6, 0.3);
    near(t, stored.metric("interference", { task: "calm" }).p50, 10e6, 0.3);
    for (const part of ["blocking", "release_latency", "suspension"])
      t.true(stored.metric(part, { task: "calm" }).p50 < 2e6);
  },
);

traced("trace - lost events are counted, a limit ends it, and the jobs that it missed are left out", async (t) => {
  const tasks = [{ name: "tick", cost: 0, period: "500us" }];
  const sweep = { trace: [{ buffer: "8KiB" }, { limit: "256KiB" }] };
  const { runs, err } = await run(t, periodic(tasks, { scheduler: PINNED, duration: "1s", trace: "$trace", sweep }));
  const [lossy, cut] = runs.map(({ dir }) => readJson(dir, "explanation.json").tasks[0].jobs);
  t.true(runs[0].nodes[0].trace.lostEvents > 1000 && lossy.lost > 500 && lossy.split > 50, JSON.stringify(lossy));
  t.true(runs[1].nodes[0].trace.bytes <= 256 * 1024 && cut.untraced > 500, JSON.stringify(cut));
  t.true(lossy.mismatched < 20);
  for (const one of runs) t.is(one.value("unexplained") + one.metric("computation").count, 2000);
  t.regex(err, /trace lost [\d,]+ events/);
  t.regex(err, /trace ends .*: it reached trace.limit/);
});

traced(
  "trace - without the privilege the run passes and says what it could not see, and the doctor says why",
  async (t) => {
    await agentWith(t, "plain", "tmpfs", "setpriv", "--bounding-set=-sys_admin", "--inh-caps=-sys_admin");
    const experiment = periodic([TICK], { duration: "100ms", trace: true, nodes: { board: on("plain") } });
    const { err, summary, run: stored } = await run(t, experiment);
    t.regex(err, /plain has no trace, so the run cannot see who took its jobs' time: the agent may not use tracefs/);
    t.deepEqual([stored.all("response").length, stored.all("blocking").length], [1, 0]);
    t.regex(await explain(summary.dir), /Not seen: plain has no trace/);
    await t.throwsAsync(explain(summary.dir, "--perfetto", "-"), { message: /has no trace/ });
    await t.throwsAsync(explain(summary.dir, "--run", "2"), { message: /has 1 run, and none is "2"/ });
    await t.throwsAsync(explain(join(ROOT, "test/stored/format-1")), { message: /was not traced; add "trace: true"/ });
    const { out } = await (await user()).rtbed(
      "doctor",
      "plain",
      "--json",
      "--experiment",
      (await user()).save(experiment),
    );
    const finding = JSON.parse(out).nodes[0].findings.find(({ check }) => check === "tracing");
    t.true(finding.level === "warning" && finding.fix.includes("privileges: root"));
  },
);

traced("trace - the instance of an agent that is killed is removed", async (t) => {
  const before = tracefsState();
  const job = (await user()).startRun(
    periodic([TICK], { duration: "20s", trace: true, retries: 0, nodes: { board: on("n1") } }),
  );
  await job.reached("measuring");
  const [instance] = tracefsState().instances.filter((name) => !before.instances.includes(name));
  t.regex(instance, /^rtbed-/);
  process.kill(holderOf(join((await user()).home, "lab/nodes/n1")), "SIGKILL");
  await until("the instance to go", () => !tracefsState().instances.includes(instance));
  job.child.kill("SIGINT");
  await job.done;
});

test("trace - its key is checked when the file is planned", (t) => {
  const of = (keys) => experimentOf(periodic([TICK], keys)).trace;
  t.deepEqual(
    [of({}), of({ trace: false }), of({ trace: null }), of({ trace: { enabled: "off" } })],
    Array(4).fill(undefined),
  );
  t.deepEqual(of({ trace: "yes" }), { limitBytes: 2 ** 28, bufferBytes: 2 ** 22, misses: 3 });
  t.throws(() => of({ trace: "maybe" }), { message: /must be true or false/ });
  t.throws(() => of({ trace: true, raw: { keep: false } }), { message: /leave raw.keep on/ });
  t.throws(() => of({ expect: "max(w.blocking) < 1ms" }), { message: /add "trace: true"/ });
  t.throws(() => of({ trace: true, expect: "max(w.blocking{task=tock}) < 1ms" }), { message: /did you mean "tick"/ });
  const { dir } = new User();
  writeFileSync(join(dir, "naps.js"), MODULE.replace('start: "start"', 'start: "begin"'));
  const experiment = {
    duration: "1s",
    nodes: { board: 1 },
    workloads: { naps: { type: "module", module: "naps.js" } },
  };
  t.throws(() => planOf(experiment, dir), { message: /takes its jobs from naps.begin/ });
});
