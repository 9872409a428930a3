import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { decodeFromCompressedBase64 } from "hdr-histogram-js";
import { testWith, UNPRIVILEGED } from "../../support/needs.js";
import { SHARED } from "../../support/paths.js";
import { exampleWith } from "../../support/plans.js";
import { isAlive, periodic, query, readJson, readLab, resultOf, TICK, User, until } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";
import test from "../../support/test.js";

const LOCAL = ["--local", "1"];

testWith(
  "shared",
  "realtime",
  "twoCpus",
  ...sized([], ["quiet"]),
)("run - the periodic example runs, and InfluxDB has it live", async (t) => {
  const user = new User();
  const [file, seconds] = [join(SHARED, "examples/periodic.yaml"), sized(1, 3)];
  // Under "other", the example's bound on the median holds only on an idle machine.
  const short = { duration: "1s", interval: "200ms", repetitions: 1, expect: ["min(control.response) < 1s"] };
  const job = user.start(["run", sized(user.save(exampleWith(file, short)), file), ...LOCAL, "--json"]);
  const { url } = readLab((await job.said(/InfluxDB at .*, with the login in (\S+)\n/))[1]).influx;
  const [live] = await until("a point", async () => {
    const rows = await query(url, "SELECT * FROM rtbed_interval WHERE metric = 'response'");
    // A query during the first write can give a row without its tags.
    return rows[0]?.run && rows;
  });
  const seenAt = Date.now();
  const { code, summary, runs } = resultOf(await job.done);
  t.is(code, 0);
  const first = runs.find(({ turn }) => turn === 1);
  t.true(seenAt < Date.parse(first.zero.time) + 1000 * seconds);
  t.is(live.run, first.id);
  t.like(summary, { format: 1, verdict: "passed", dir: join(user.dir, "results", summary.campaign) });
  t.deepEqual(readJson(summary.dir, "summary.json"), summary);
  t.deepEqual(
    runs.map(({ point, repetition }) => `${point.policy} ${repetition}`),
    ["other 0", "rm 0", ...sized([], ["other 1", "rm 1"])],
  );
  for (const run of runs) {
    for (const name of ["wakeup", "response"])
      t.deepEqual(
        run.all(name).map(({ count }) => count),
        [50 * seconds, 10 * seconds],
      );
    t.deepEqual(
      run.all("response_bound").map(({ value }) => value),
      run.point.policy === "rm" ? [2e6, 17e6] : [],
    );
  }
  const [other, rm] = runs.map((run) => run.metric("response", { task: "planner" }).p50);
  t.true(rm < other);
  t.deepEqual([user.processes(), readdirSync(user.home)], [[], []]);
});

test("run - the folder holds all that is needed to trust and repeat it", async (t) => {
  const user = new User();
  const { summary, run } = await user.run(periodic([TICK], { name: "../Mess: é" }), ...LOCAL);
  t.regex(summary.campaign, /^Mess-e-\d{8}-\d{6}-\w{4}$/);
  t.is(
    readFileSync(join(summary.dir, "experiment.yaml"), "utf8"),
    readFileSync(join(user.dir, "experiment-0.yaml"), "utf8"),
  );
  t.like(run, {
    format: 1,
    experiment: { seed: 1, timeline: { durationNs: 500e6 } },
    nodes: [{ name: "n1", facts: { architecture: process.arch } }],
  });
  t.true(run.nodes[0].clock.uncertaintyNs > 0);
  t.is(run.roles[0].threads[0].applied.policy, "other");
  const response = readJson(run.dir, "histograms.json").histograms.find(({ name }) => name === "response");
  t.is(decodeFromCompressedBase64(response.histogram).totalCount, 10);
  t.regex(readFileSync(join(run.dir, "controller.log"), "utf8"), /preparing[\s\S]*passed/);
  t.regex(readFileSync(join(run.dir, "nodes/n1/agent.log"), "utf8"), /started/);
});

for (const step of ["preparing", "measuring"]) {
  test(`run - Ctrl-C while ${step} stops every process and keeps the finished runs`, async (t) => {
    const user = new User();
    const job = user.startRun(periodic([TICK], { duration: "$time", sweep: { time: ["200ms", "60s", "1s"] } }), LOCAL);
    const { threadId } = (await job.reached(step, 2)).roles[0].threads[0];
    process.kill(-job.child.pid, "SIGINT");
    const { code, summary, runs } = await job.result;
    t.is(code, 130);
    t.like(summary, { verdict: "error", reasons: ["interrupted: 1 of 3 runs finished"] });
    t.deepEqual(
      runs.map((run) => [run.verdict, run.rows().length]),
      [["passed", 4]],
    );
    t.deepEqual(readJson(job.runDir(2), "run.json").reasons, ["interrupted"]);
    t.deepEqual([user.processes(), readdirSync(user.home), isAlive(threadId)], [[], [], false]);
  });
}

test("run - Ctrl-C while the lab starts leaves nothing", async (t) => {
  const user = new User();
  const job = user.startRun(periodic([TICK]), LOCAL);
  await until("a server", () => user.processes().join().includes("nats-server"));
  process.kill(-job.child.pid, "SIGINT");
  t.is((await job.done).code, 130);
  t.deepEqual([user.processes(), readdirSync(user.home)], [[], []]);
});

test("run - kill -9 leaves no process and no lab behind", async (t) => {
  const user = new User();
  const job = user.startRun(periodic([TICK], { duration: "60s" }), LOCAL);
  const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
  t.true(user.processes().length >= 4);
  job.child.kill("SIGKILL");
  await until("all to end", () => user.processes().length === 0);
  t.deepEqual([readdirSync(user.home), isAlive(threadId)], [[], false]);
});

test("commands - bad input gives 2 and nothing on standard output", async (t) => {
  const user = new User();
  const good = user.save(periodic([TICK]));
  const cases = [
    [["run", user.save(periodic([{ ...TICK, period: 10 }])), ...LOCAL, "--json"], /period "10" needs a unit/],
    [["plan", "none.yaml"], /none.yaml: there is no such file/],
    [["run", good, "--local", "0"], /from 1 to 256/],
    [["run", good, ...LOCAL, "--out", join(good, "x")], /cannot write results to/],
    [
      ["run", good, ...LOCAL, "--influx", "http://a:secret@127.0.0.1:1"],
      /^a server's URL must hold no secret; use [A-Za-z_ ]+\n$/,
    ],
    [["workloads", "periodc"], /did you mean "periodic"/],
    [["rnu"], /Did you mean run/],
  ];
  for (const [args, message] of cases) {
    const { code, out, err } = await user.rtbed(...args);
    t.deepEqual([code, out], [2, ""], err);
    t.regex(err, message);
  }
});

test("plan - needs no lab, and shows the runs, the time and the predictions", async (t) => {
  const user = new User();
  const tasks = [TICK, { name: "slow", cost: "5ms", period: "100ms" }];
  const file = user.save(periodic(tasks, { repetitions: 3, warmup: "1s", scheduler: { policy: "rm", cpus: [5] } }));
  t.regex(
    (await user.rtbed("plan", file)).out,
    /3 runs .* about \d+ s[\s\S]*priority 49 on CPU 5[\s\S]*response_bound of task=slow: 6 ms\n/,
  );
  const plan = JSON.parse((await user.rtbed("plan", file, "--json")).out);
  t.deepEqual([plan.runs.length, plan.runTimeNs], [3, 4.5e9]);
  t.like(plan.points[0].predictions[1], {
    name: "response_bound",
    labels: { task: "slow" },
    value: 6e6,
    source: "predicted",
  });
  t.false(existsSync(user.home));
});

test("workloads - describes keys, defaults and metrics from the specs", async (t) => {
  const user = new User();
  t.regex(
    (await user.rtbed("workloads", "periodic")).out,
    /tasks\[\].cost \(a time, or a mapping; required\)[\s\S]*overrun \(queue \| skip \| abort; default queue\)[\s\S]*miss_ratio/,
  );
  t.notRegex((await user.rtbed("workloads")).out, /\[object|default \)/);
  t.like(JSON.parse((await user.rtbed("workloads", "--json")).out), [{ type: "periodic" }, { type: "stress" }]);
});

testWith("dropping")("demo - without privileges it compares what it can, and says how to get the rest", async (t) => {
  const { code, out } = await new User().start(["demo"], { prefix: UNPRIVILEGED }).done;
  t.is(code, 0);
  t.regex(out, /Answer: noise_nice=19 [\s\S]*Results: [\s\S]*real-time policies[\s\S]*rtprio/);
  const [, report] =
    /file:\/\/(.*)\n.*\n {2}npx rtbed up --local 1 --detach && npx rtbed page results\/first-run-\S+\n$/.exec(out);
  t.regex(readFileSync(decodeURI(report), "utf8"), /Tail of response of task=planner/);
});
