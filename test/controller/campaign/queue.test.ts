// Campaigns in a lab that is up.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pause } from "../../../base/wait.js";
import { command, copyOfFormat1, gate, overlap, shell, spanOf } from "../../support/campaigns.js";
import { ownLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { ONCE, periodic, query, readJson, resultOf, TICK, User, until } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";
import test from "../../support/test.js";

const user = ownLab(2);

const brief = (keys) => periodic([TICK], { duration: "50ms", ...keys });
const json = async (...args) => JSON.parse((await user.rtbed(...args, "--json")).out);
const detach = (experiment) => json("run", user.save(experiment), "--detach");
const outcome = async ({ campaign }) => resultOf(await user.rtbed("status", campaign, "--wait", "--json"));
const eventsOf = (dir) => readFileSync(join(dir, "events.jsonl"), "utf8").trim().split("\n").map(JSON.parse);
const finishedIn = (dir) =>
  existsSync(join(dir, "events.jsonl"))
    ? readFileSync(join(dir, "events.jsonl"), "utf8").split('"finished"').length - 1
    : 0;

test("queue - two campaigns take turns on one machine and never share it", async (t) => {
  const on = (name) => brief({ repetitions: 3, nodes: { board: { select: { name } } } });
  await user.rtbed("reserve", "n1");
  const campaigns = [await detach(on("n1")), await detach(on("n2"))];
  await user.rtbed("release", "n1");
  const runs = (await Promise.all(campaigns.map(outcome))).flatMap((result) => result.runs);
  t.deepEqual(
    runs.map(({ verdict }) => verdict),
    Array(6).fill("passed"),
  );
  t.false(runs.some((a) => runs.some((b) => a !== b && overlap(a, b))));
  t.regex(
    runs
      .sort((a, b) => spanOf(a)[0] - spanOf(b)[0])
      .map(({ nodes }) => nodes[0].name)
      .join(),
    /n1,n2,n1,n2|n2,n1,n2,n1/,
  );
});

testWith("mountNamespace")(
  "queue - runs on different machines go in parallel, and a large one gets its turn",
  async (t) => {
    for (const name of ["pi-1", "pi-2"]) {
      const bootId = join(scratch(), "boot_id");
      writeFileSync(bootId, name);
      const prefix = [
        "unshare",
        "-m",
        "sh",
        "-c",
        'mount --bind "$0" /proc/sys/kernel/random/boot_id && exec "$@"',
        bootId,
      ];
      const agent = await new User({ RTBED_NATS_TOKEN: user.lab.nats.token, RTBED_NATS_URL: user.lab.nats.url }).agent(
        name,
        ["--label", "model=pi"],
        { prefix },
      );
      t.teardown(() => agent.child.kill() && agent.done);
    }
    const onPis = (count, keys) =>
      periodic([TICK], { duration: "700ms", nodes: { board: { count, select: { model: "pi" } } }, ...keys });
    await user.rtbed("reserve", "pi-1", "pi-2");
    const [small, later] = [await detach(onPis(1, { repetitions: 6, spread: true })), await detach(onPis(2))];
    await user.rtbed("release", "pi-1", "pi-2");
    const [large] = (await outcome(later)).runs;
    const { runs } = await outcome(small);
    t.true(runs.some((a) => runs.some((b) => a !== b && overlap(a, b))));
    t.false(
      runs.some(
        (a) => overlap(a, large) || runs.some((b) => a !== b && a.nodes[0].name === b.nodes[0].name && overlap(a, b)),
      ),
    );
    t.true(runs.filter((run) => spanOf(run)[0] > spanOf(large)[0]).length >= 2);
  },
);

test("queue - a reserved node's machine is given to no run until the hold is released or runs out", async (t) => {
  const { wait, open } = gate(t);
  const job = user.startRun(shell(wait));
  await job.reached("measuring");
  t.teardown(() => user.rtbed("release", "n2", "--force"));
  const reserving = user.start(["reserve", "n2", "--holder", "ada", "--note", "new card", "--for", "1h"]);
  await reserving.said(/Waiting for the end of/);
  open();
  t.is((await reserving.done).code, 0);
  const reservedAt = Date.now();
  t.true(Date.parse((await job.result).run.ended) <= reservedAt);
  const waiting = await detach(brief());
  t.regex(
    await until("its cause", async () => (await json("status", waiting.campaign)).waitingFor),
    /ada has reserved n2 until/,
  );
  t.regex((await user.rtbed("status")).out, /waiting +0\/1[\s\S]*n2 +ada .* new card/);
  const refusals = [
    [["reserve", "n1", "--holder", "bob"], /cannot be reserved, as ada has/],
    [["release", "n2", "--holder", "bob"], /--force/],
    [["release", "n1"], /not reserved/],
    [["reserve", "n9"], /there is no node "n9"/],
    [["reserve", "n1", "--for", "5"], /needs a unit/],
  ];
  for (const [args, message] of refusals) {
    const { code, err } = await user.rtbed(...args);
    t.is(code, 2);
    t.regex(err, message);
  }
  const { leases } = await json("reserve", "n2", "--holder", "ada", "--for", "1s");
  t.true(spanOf((await outcome(waiting)).run)[0] >= Date.parse(leases[0].expires));
  t.deepEqual((await json("status")).leases, []);
});

test("campaign - cools down between runs, and repeats until it is precise", async (t) => {
  const repetitions = { until: "mine.score", within: "1%", min: 3, max: 4 };
  const line = "echo score $(( $noisy ? $$RTBED_SEED : 7 ))";
  const keys = { sweep: { noisy: [0, 1] }, repetitions, cooldown: "700ms" };
  const { code, err, summary, runs } = await user.run(
    shell(line, { parse: { pattern: "score (?<score>\\d+)" } }, keys),
  );
  t.like(
    { code, summary },
    {
      code: 0,
      summary: {
        plannedRuns: 7,
        precision: [
          { runs: 3, met: true },
          { runs: 4, met: false },
        ],
      },
    },
  );
  t.regex(err, /noisy=1 met the cap before the precision/);
  const spans = runs.map(spanOf).sort(([a], [b]) => a - b);
  t.true(spans.slice(1).every(([start], at) => start - spans[at][1] >= 700));
});

test("campaign - stops at a failure, resumes without redoing, and redoes just the failed on request", async (t) => {
  const { flag, open } = gate(t);
  writeFileSync(join(user.dir, "job.sh"), `#!/bin/sh\ntest $1 != 2 || test ! -e ${flag}\n`);
  const first = await user.run(command(["./job.sh", "$n"], {}, { sweep: { n: [1, 2, 3] }, on_failure: "stop" }));
  t.like(first, {
    code: 1,
    summary: { verdict: "failed", reasons: ["stopped at the first run that did not pass: 2 of 3 runs finished"] },
  });
  const { dir } = first.summary;
  const earlier = ({ attempts = [] }) => attempts.filter(({ verdict }) => verdict === "failed");
  t.deepEqual(first.summary.runs.flatMap(earlier), [], "a failure is not retried");
  rmSync(join(user.dir, "job.sh"));

  const second = resultOf(await user.rtbed("resume", dir, "--json"));
  t.deepEqual([second.code, ...second.runs.map(({ verdict }) => verdict)], [1, "passed", "failed", "passed"]);
  t.deepEqual(second.runs.slice(0, 2), first.runs);

  await user.rtbed("reserve", "n1");
  await user.rtbed("resume", dir, "--failed", "--detach");
  await user.rtbed("cancel", dir);
  await user.rtbed("release", "n1");
  t.deepEqual(readJson(dir, "summary.json").runs, second.summary.runs, "a result stays until its redoing starts");

  open();
  const third = resultOf(await user.rtbed("resume", first.summary.campaign, "--failed", "--json"));
  t.deepEqual([third.code, third.runs[0], third.runs[2]], [0, second.runs[0], second.runs[2]]);
  // A late start may have cost an attempt before the one that failed.
  const { attempt } = first.runs[1];
  t.like(earlier(third.summary.runs[1]), [{ folder: `attempts/0002.${attempt}` }]);
  t.regex(third.summary.runs[1].id, new RegExp(`\\.0002\\.${attempt + 1}$`));
  t.regex((await user.rtbed("export", dir)).err, /1 run had failed before being redone/);
  t.is(readJson(dir, `attempts/0002.${attempt}/run.json`).id, first.runs[1].id);
  t.deepEqual(resultOf(await user.rtbed("resume", dir, "--json")).summary, third.summary);
});

test("campaign - a fault of the infrastructure is retried, every attempt is kept, and retries run out", async (t) => {
  const job = user.startRun(periodic([TICK], { duration: "1s", repetitions: 2, retries: 1 }));
  const killed = new Set();
  for (const number of [1, 1, 2]) {
    const next = async () => {
      const record = await job.reached("measuring", number).catch(() => undefined);
      return record?.zero && !killed.has(record.id) && record;
    };
    const { id, roles } = await until("an attempt", next);
    process.kill(roles[0].threads[0].threadId, "SIGKILL");
    killed.add(id);
  }
  const { code, err, summary } = await job.result;
  t.is(code, 3);
  t.deepEqual(
    summary.runs.map(({ verdict, attempts }) => [verdict, attempts.map(({ folder }) => folder)]),
    [
      ["error", ["attempts/0001.1"]],
      ["passed", ["attempts/0002.1"]],
    ],
  );
  t.regex(err, /error; trying again\n {2}.*ended by SIGKILL/);
  t.true(existsSync(join(summary.dir, "attempts/0002.1/nodes/n1/agent.log")));
});

test("campaign - can be cancelled, and resumed elsewhere by one lab at a time", async (t) => {
  const { wait, open } = gate(t);
  const { campaign, dir } = await detach(shell(`test $n = 1 || ${wait}`, {}, { sweep: { n: [1, 2] }, ...ONCE }));
  await until("the second run", async () => (await json("status", campaign)).running[0]?.index === 1);
  t.like(await json("cancel", campaign.slice(0, -1)), {
    state: "ended",
    verdict: "error",
    reasons: ["cancelled: 1 of 2 runs finished"],
  });
  const stranger = new User();
  t.like(JSON.parse((await stranger.rtbed("status", dir, "--json")).out), { finishedRuns: 1, plannedRuns: 2 });
  const elsewhere = stranger.start(["resume", dir, "--local", "1", "--json"]);
  await elsewhere.said(/started/);
  t.regex((await user.rtbed("resume", dir)).err, /is in use by another lab/);
  open();
  t.like(resultOf(await elsewhere.done), { code: 0, runs: [{ attempt: 1 }, { attempt: 2 }] });
  t.deepEqual(readdirSync(dir).sort(), [
    "attempts",
    "events.jsonl",
    "experiment.yaml",
    "plan.json",
    "runs",
    "summary.json",
  ]);
});

test("campaign - one of the first release is resumed, unless its file has been changed", async (t) => {
  const [dir, changed] = [copyOfFormat1(), copyOfFormat1()];
  const text = readFileSync(join(dir, "experiment.yaml"), "utf8");
  writeFileSync(join(dir, "experiment.yaml"), `repetitions: 2\n${text}`);
  const { code, runs } = resultOf(await user.rtbed("resume", dir, "--json"));
  t.deepEqual([code, runs.length, runs[0].zero], [0, 2, readJson(changed, "runs/0001/run.json").zero]);
  writeFileSync(join(changed, "experiment.yaml"), `seed: 5\n${text}`);
  t.regex((await user.rtbed("resume", changed)).err, /no longer gives the experiment of runs\/0001/);
});

test("queue - a detached campaign and a reservation outlast down", async (t) => {
  await user.rtbed("reserve", "n1");
  const submitted = await detach(brief());
  await user.rtbed("down");
  await user.up(["--local", "2"]);
  t.like(await json("status", submitted.campaign), { state: "waiting" });
  await user.rtbed("release", "n1");
  t.is((await outcome(submitted)).code, 0);
});

const RUNS = sized(24, 100);

test(`queue - ${RUNS} runs whose controller is killed three times finish, each exactly once`, async (t) => {
  const keys = { duration: "10ms", repetitions: RUNS / 4, sweep: { cost: { from: "1ms", to: "4ms", step: "1ms" } } };
  const job = user.startRun(periodic([{ ...TICK, cost: "$cost" }], keys), [], { limitMs: 600_000 });
  t.timeout(600_000);
  await job.reached("passed", 1);
  const dir = join(job.runDir(1), "../..");
  for (const [finished, delayMs] of [
    [RUNS / 8, 0],
    [(3 * RUNS) / 8, 170],
    [(5 * RUNS) / 8, 330],
  ]) {
    await until(`${finished} runs`, () => finishedIn(dir) >= finished, 200_000);
    await pause(delayMs);
    process.kill(user.lab.pid, "SIGKILL");
    await user.up(["--local", "2"]);
  }
  const { code, summary, runs } = await job.result;
  t.deepEqual([code, summary.verdict, readdirSync(join(dir, "runs")).length], [0, "passed", RUNS]);
  t.is(new Set(runs.map(({ point, repetition }) => `${point.cost} ${repetition}`)).size, RUNS);
  t.true(runs.every((run) => run.value("jobs") === 1 && run.rows().length === 1 && run.nodes[0].name === "n1"));
  t.true(summary.runs.flatMap(({ attempts = [] }) => attempts).every(({ verdict }) => verdict !== "passed"));
  const events = eventsOf(dir);
  const ids = summary.runs.map(({ id }) => id).sort();
  t.deepEqual(
    events.map(({ number }) => number),
    events.map((_, at) => at + 1),
  );
  t.deepEqual(
    events
      .filter(({ type }) => type === "finished")
      .map(({ run }) => run.id)
      .sort(),
    ids,
  );
  const rows = await query(
    user.lab.influx.url,
    `SELECT run FROM rtbed_run WHERE campaign = '${summary.campaign}' AND verdict = 'passed'`,
  );
  t.deepEqual(rows.map(({ run }) => run).sort(), ids);
});
