import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { command, shell } from "../../support/campaigns.js";
import { sharedLab } from "../../support/lab.js";
import { testWith, timed } from "../../support/needs.js";
import { near } from "../../support/property.js";
import { TICK } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab(2);

const PARSE = { parse: { pattern: "v=(?<v>\\S+)" }, metrics: { v: { reduce: "distribution" } } };
const threadOf = (run, workload = "mine") => run.roles.find((role) => role.workload === workload).threads[0];

function beside(load, keys = {}) {
  const { mine } = shell("sleep 1.2; echo v=1", { ...PARSE, on: "board" }).workloads;
  return user.measure({ nodes: { board: 1, far: 1 }, workloads: { mine, load: { on: "far", ...load } }, ...keys });
}

timed("command verdicts - stress lasts as long as a command that outlives the duration", async (t) => {
  const { run } = await beside({ type: "stress", cpu: { load: "5%" } }, { duration: "100ms" });
  t.is(run.verdict, "passed");
  t.true(threadOf(run, "load").usage.endedNs > run.metric("wall_time").max);
});

const SHORT_LOADS = {
  "a periodic task": [{ type: "periodic", tasks: [TICK] }, { duration: "200ms" }],
  "another command": [{ type: "command", argv: ["true"] }],
  "a server": [{ type: "command", argv: ["sh", "-c", "echo up; sleep 0.5"], background: true, ready: "up" }],
};

for (const [name, [load, keys]] of Object.entries(SHORT_LOADS)) {
  timed(`command verdicts - one that outlives ${name} on another node is invalid`, async (t) => {
    const { run } = await beside(load, keys);
    t.is(run.verdict, "invalid");
    t.regex(run.reasons[0], /mine on n\d: the command was measured until .* but load on n\d ended at/);
  });
}

testWith("disk", "timing")("command verdicts - one that outlives the writes of disk stress is invalid", async (t) => {
  const load = { type: "stress", cpu: { load: "5%" }, io: { size: "64KiB", write_budget: "256KiB" } };
  t.regex((await beside(load, { duration: "200ms" })).run.reasons[0], /but load on n\d ended at/);
  t.is((await beside(load, { duration: "1400ms" })).run.verdict, "passed");
});

test("command verdicts - a gate's threshold may be a fraction of a ns, or below zero for a signed metric", async (t) => {
  const gated = (v, expect) => shell("echo v=0.4", { ...PARSE, metrics: { v: { unit: "ns", ...v } } }, { expect });
  const { run } = await user.measure(gated({ signed: true }, ["mine.v < 0.5ns", "mine.v > -2us", "mine.v < 0.3ns"]));
  t.regex(run.reasons.join("\n"), /^expected mine.v < 0.3ns[^\n]*$/);
  t.regex((await user.rtbed("plan", user.save(gated({}, "mine.v > -2us")))).err, /cannot be negative/);
});

timed("command verdicts - a load may outlive the command that is measured", async (t) => {
  const workloads = { ...shell("echo v=1", PARSE).workloads, load: { type: "command", argv: ["sleep", "0.8"] } };
  t.is((await user.measure({ nodes: { board: 1 }, workloads })).run.verdict, "passed");
});

testWith("realtime", "twoCpus")(
  "command verdicts - a program that leaves the named scheduler is invalid",
  async (t) => {
    const cases = [
      [{ policy: "fifo", priority: 20 }, "exec chrt -o 0 true", { policy: "other" }],
      [
        { policy: "fifo", priority: 20 },
        "sleep 0.2; (chrt -f 7 sleep 0.6 &); sleep 0.6",
        { policy: "fifo", priority: 7 },
      ],
      [{ policy: "other" }, "chrt -b 0 sleep 0.3", { policy: "batch" }],
      [{ nice: 2 }, "nice -n 3 sleep 0.3", { nice: 5 }],
      [{ cpus: [1] }, "taskset -c 0 sleep 0.3", { cpus: [0] }],
    ];
    for (const [scheduler, line, applied] of cases) {
      const { run } = await user.measure(shell(line, { scheduler }));
      t.is(run.verdict, "invalid", line);
      // The tool that changes the scheduler runs under it for a moment, and may be seen too.
      t.regex(
        run.reasons[0],
        /the experiment names SCHED_.* but ("(chrt|nice|taskset)", )?"(true|sleep)".* ran under SCHED_/,
      );
      t.like(threadOf(run).applied, applied);
    }
  },
);

testWith("timing", "twoCpus")(
  "command verdicts - what the experiment leaves open is the program's to set, and is recorded",
  async (t) => {
    const argv = ["taskset", "-c", "1", "chrt", "-b", "0", "sleep", "0.3"];
    const { run } = await user.measure(command(argv, { scheduler: { cpus: [0, 1] } }));
    t.is(run.verdict, "passed");
    t.like(threadOf(run).applied, { policy: "batch", cpus: [1] });
    t.true(
      threadOf(run).seen.some(({ scheduling, threads }) => scheduling.policy === "batch" && threads.includes("sleep")),
    );
  },
);

test("command verdicts - tiny values keep their percentiles in a gate, and export no time that they lack", async (t) => {
  const expect = ["p25(mine.v) > 1.99e-12", "p25(mine.v) < 2.01e-12"];
  const { run } = await user.measure(shell("printf 'v=%s\\n' 1e-13 2e-12 7e-9 0.4 3e15", PARSE, { expect }));
  t.is(run.verdict, "passed");
  near(t, run.metric("v").p50, 7e-9, 0.001);
  const { out } = await user.rtbed("export", join(run.dir, "../.."), "--raw", "--table", "v");
  t.regex(out, /,time,value\n.*,measured,,1e-13\n/);
});

const MODULE = `import { defineWorkload } from "rtbed/workload";
export default defineWorkload({
  endsByItself: true,
  tables: { rows: { time: "When.", spread: "A time.", sum: "A time.", offset: "A time." } },
  metrics: {
    spread: { table: "rows", column: "spread", reduction: "distribution", unit: "ns" },
    sum: { table: "rows", column: "sum", reduction: "total", unit: "ns" },
    offset: { table: "rows", column: "offset", reduction: "mean", unit: "ns", signed: true },
  },
  roles: { only: {
    threads: () => [{ name: "t", series: [{ table: "rows", labels: {}, rowsPerSecond: 10 }] }],
    thread: ({ series, parameters }) => ({ run() {
      const rows = series("rows");
      for (const row of parameters.split(";")) {
        rows.row.set([0, ...row.split(" ").map(Number), -1]);
        rows.commit();
      }
    } }),
  } },
});`;

test("module - fractions keep their percentiles, and an impossible value fails the run and is stored nowhere as null", async (t) => {
  writeFileSync(join(user.dir, "rows.ts"), MODULE);
  const cases = [
    ["0.2 1;0.4 1;2.6 1"],
    ["1 1;Infinity 1", /spread has the value Infinity, which is not a finite number/],
    ["1 1;-4 1", /spread has the value -4, which is below zero/],
    ["1 1;1e200 1", /spread has .* squares overflow/],
    ["1 1e308;1 1e308", /sum has .* the sum overflow/],
    ["1 9;1 -2", /sum has the value -2, which is below zero/],
  ];
  const workloads = { mine: { type: "module", module: "rows.ts", with: "$rows" } };
  const { runs } = await user.measure({ nodes: { board: 1 }, workloads, sweep: { rows: cases.map(([rows]) => rows) } });
  t.deepEqual([runs[0].verdict, runs[0].value("offset")], ["passed", -1]);
  near(t, runs[0].metric("spread").p50, 0.4, 0.001);
  for (const [at, [, reason]] of [...cases.entries()].slice(1)) {
    t.is(runs[at].verdict, "failed");
    t.regex(runs[at].reasons[0], reason);
    t.notRegex(JSON.stringify(runs[at].metrics) + readFileSync(join(runs[at].dir, "histograms.json")), /null/);
  }
});
