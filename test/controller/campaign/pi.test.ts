// Real agents, whose sensors and settings are those of a fake Pi.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { holderOf } from "../../../base/folder-lock.js";
import { connect } from "../../../controller/client/connect.js";
import { FakePi, PI } from "../../support/fake-pi.js";
import { ownLab } from "../../support/lab.js";
import { ONCE, periodic, query, TICK, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const pi = new FakePi();
const found = pi.settings();
const user = ownLab(2, pi.env);
const TUNING = { governor: "performance", rt_throttling: "off", irq_affinity: [0] };
const TUNED = ["performance", "50", "-1", "0", "0"];
const brief = (keys) => periodic([TICK], { duration: "100ms", ...keys });

test.beforeEach(() => pi.show());

test("pi - one that overheats during a run makes it invalid, with the reason and the readings", async (t) => {
  const job = user.submit(periodic([TICK], { duration: "3s", ...ONCE }));
  await job.reached("measuring");
  pi.show({ celsius: 85.2, megahertz: 600, flags: 0x60006 });
  const streamed = "SELECT * FROM rtbed_node WHERE throttled = 1 AND run != ''";
  const [point] = await until("the heat to reach InfluxDB", async () => {
    const rows = await query(user.lab.influx.url, streamed);
    return rows.length > 0 && rows;
  });
  const { code, err, run } = await job.result;
  t.deepEqual([code, run.verdict], [3, "invalid"]);
  t.regex(
    run.reasons.join("\n"),
    /^n1: the fake firmware reported a capped clock and throttling during the run.*up to 85.2 °C, clock down to 600 MHz.*fan/,
  );
  t.like(run.nodes[0], {
    facts: { model: "Raspberry Pi 4 Model B Rev 1.4 (fake)", fakeHardware: pi.root },
    hardware: {
      sources: { flags: "/dev/vcio_gencmd" },
      before: { temperatureCelsius: 45, clockHz: 1.8e9, flags: [] },
      during: { temperatureCelsius: { min: 45, max: 85.2 }, clockHz: { min: 600e6, max: 1.8e9 } },
      after: { flags: ["frequency_capped", "throttled"] },
    },
  });
  t.regex(err, /n1 has fake hardware/);
  t.like(point, { node: "n1", hardware: "fake", run: run.id, temperature: 85.2, clock: 600e6, under_voltage: 0 });
  t.true(point.cpu_load >= 0 && point.cpu_load <= 1 && point.memory_used > 1e7);
});

test("pi - a flag left from earlier spoils nothing, and one that is live at the start does", async (t) => {
  pi.show({ flags: 0xf0000 });
  const { run } = await user.measure(brief());
  t.deepEqual([run.verdict, run.nodes[0].hardware.before.stickyFlags.length], ["passed", 4]);
  t.regex(run.nodes[0].hardware.gaps.join(), /could be missed/);
  pi.show({ flags: 0x50005 });
  t.regex(
    (await user.measure(brief())).run.reasons.join(),
    /under-voltage and throttling from the start.*power supply/,
  );
});

test("pi - an idle node's vitals are listed and streamed", async (t) => {
  const { vitals } = JSON.parse((await user.rtbed("nodes", "--json")).out)[1];
  t.true(vitals.memoryAvailableBytes > 0 && vitals.hardware.temperatureCelsius >= 45);
  t.true(
    (await query(user.lab.influx.url, "SELECT cpu_load FROM rtbed_node WHERE node = 'n2' AND run = ''")).length > 0,
  );
});

test("pi - a run waits until the node is cool, but not for ever", async (t) => {
  pi.show({ celsius: 70 });
  const late = await user.measure(brief({ cool_to: { temperature: "50C", time_limit: "1s" }, tuning: TUNING }));
  t.like(late.run, { verdict: "invalid", metrics: [], zero: null });
  t.regex(late.run.reasons.join(), /^n1: still at 70 °C after 1 s, above the 50 °C/);
  t.deepEqual(pi.settings(), found);

  const job = user.submit(brief({ cool_to: "50C" }));
  await job.reached("cooling down");
  pi.show({ celsius: 49 });
  const { run } = await job.result;
  t.is(run.verdict, "passed");
  t.like(run.nodes[0], { cooling: { toCelsius: 49 }, hardware: { before: { temperatureCelsius: 49 } } });

  pi.set({ [PI.temperature]: null });
  t.regex((await user.measure(brief({ cool_to: "50C" }))).run.reasons.join(), /the node gives none/);
});

test("tuning - two nodes of one machine get it once, record what is in force, and leave nothing", async (t) => {
  const sweep = { tuning: [TUNING, {}] };
  const { summary, runs } = await user.measure(brief({ nodes: { board: 2 }, tuning: "$tuning", sweep }));
  t.is(summary.verdict, "passed");
  t.deepEqual(
    runs.map(({ nodes }) => nodes.map(({ governor, facts }) => `${governor} ${facts.realtimeShare}`)),
    [Array(2).fill("performance 1"), Array(2).fill("ondemand 0.95")],
  );
  t.like(runs[0].nodes[1].tuning[0], { name: "governor", status: "applied", before: "ondemand", by: "n1" });
  t.deepEqual(pi.settings(), found);
});

test("tuning - a setting that cannot be had makes the run invalid, unless it is optional", async (t) => {
  const tuning = { ...TUNING, governor: "conservative", optional: "$optional" };
  const { runs, err } = await user.measure(brief({ tuning, sweep: { optional: ["cpuset", "governor"] } }));
  t.like(runs[0], { verdict: "invalid", metrics: [] });
  t.regex(runs[0].reasons.join(), /^n1: tuning.governor conservative is unsupported: the node has only/);
  t.like(runs[1], { verdict: "passed", nodes: [{ governor: "ondemand", tuning: [{ status: "unsupported" }] }] });
  t.regex(err, /going on without an optional setting/);
  t.deepEqual(pi.settings(), found);
});

test("tuning - a change from outside makes the run invalid", async (t) => {
  const job = user.submit(brief({ duration: "1s", tuning: TUNING, ...ONCE }));
  await job.reached("measuring");
  pi.set({ [PI.governor]: "powersave" });
  t.deepEqual((await job.result).run.reasons, [
    "n1: tuning.governor was changed during the run, from performance to powersave.",
  ]);
  t.deepEqual(pi.settings(), found);
});

const problemsOf = async (node) => {
  const [{ findings }] = await (await connect(user.lab.api)).examine([{ node }]);
  return findings.flatMap(({ level, text }) => (level === "problem" ? text : [])).join();
};

test("doctor - each node of a lab examines itself", async (t) => {
  const { code, out } = await user.rtbed("doctor", "--workload", "ethernet", "--json");
  const { level, nodes } = JSON.parse(out);
  t.deepEqual([code, level, nodes.map(({ node }) => node)], [0, "warning", ["n1", "n2"]]);
  t.true(nodes[1].findings.some(({ text }) => text.startsWith("has the workload ethernet")));
  pi.show({ flags: 0x4 });
  t.is(await problemsOf("n2"), "the firmware reports throttling");
  await t.throwsAsync(problemsOf("m2"), { message: /no node "m2"; did you mean "n2"/ });
});

const FAULTS = {
  "the run is interrupted": (job) => job.child.kill("SIGINT"),
  "the runner is killed": (_, { roles }) => process.kill(roles[0].threads[0].threadId, "SIGKILL"),
  "the agent is killed": () => process.kill(holderOf(join(user.home, "lab/nodes/n1")), "SIGKILL"),
};
for (const [fault, cause] of Object.entries(FAULTS)) {
  test(`tuning - the settings come back when ${fault}`, async (t) => {
    const job = user.startRun(brief({ duration: "60s", retries: 0, tuning: TUNING }));
    const record = await job.reached("measuring");
    t.deepEqual(pi.settings(), TUNED);
    t.regex(await problemsOf("n2"), /not examined, since that would disturb the run/);
    cause(job, record);
    t.not((await job.done).code, 0);
    await until("the settings", () => `${pi.settings()}` === `${found}`);
  });
}

test("tuning - an agent that died with nobody to clean up puts the settings back at its next start", async (t) => {
  const agent = await user.agent("solo");
  const nodes = { board: { select: { name: "solo" } } };
  const job = user.submit(brief({ duration: "60s", retries: 0, node_timeout: "3s", nodes, tuning: TUNING }));
  await job.reached("measuring");
  const folder = join(user.home, "agents/solo");
  const pid = holderOf(folder);
  process.kill(pid, "SIGSTOP");
  agent.child.kill("SIGKILL");
  process.kill(pid, "SIGKILL");
  await until("its end", () => !holderOf(folder));
  t.deepEqual(pi.settings(), TUNED);
  const next = await user.agent("solo");
  t.deepEqual([pi.settings(), readdirSync(join(folder, "undo"))], [found, []]);
  next.child.kill();
  await Promise.all([next.done, job.result]);
  t.regex(await problemsOf("solo"), /it is offline: its agent was stopped/);
});
