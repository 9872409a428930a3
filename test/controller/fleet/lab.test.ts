// A lab that is up, with agents that come and go.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "nats";
import { holderOf, processIdentity } from "../../../base/folder-lock.js";
import { pause } from "../../../base/wait.js";
import { codecOf, PROTOCOL } from "../../../proto/codec.js";
import { messages } from "../../../proto/messages.js";
import { ownLab } from "../../support/lab.js";
import { CPUS, testWith } from "../../support/needs.js";
import { childrenOf, isAlive, periodic, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = ownLab(2);

const nodes = async () => JSON.parse((await user.rtbed("nodes", "--json")).out);
const on = (select, keys = {}) => periodic([TICK], { nodes: { board: { select } }, ...keys });

async function agent(t, ...args) {
  const job = await user.agent(...args);
  t.teardown(() => job.child.kill() && job.done);
  return job;
}

test("lab - lists its nodes with their facts, and keeps its token to its owner", async (t) => {
  const [first, second] = await nodes();
  t.like(first, { name: "n1", online: true, labels: { local: "true", arch: process.arch }, facts: { cpus: CPUS } });
  t.is(second.name, "n2");
  for (const fact of ["model", "architecture", "cores", "kernel", "preemption", "privileges"])
    t.truthy(first.facts[fact], fact);
  t.regex((await user.rtbed("nodes")).out, /^name +state.*\nn1 +online/);
  t.is(statSync(join(user.home, "lab/lab.json")).mode & 0o077, 0);
  t.false(user.processes().join().includes(user.lab.nats.token));
  await t.throwsAsync(connect({ servers: user.lab.nats.url }), { message: /Authorization/ });
});

test("lab - a second lab or controller is refused", async (t) => {
  t.regex((await user.rtbed("up", "--detach")).err, /a lab is up already/);
  const rival = new User({ RTBED_NATS_TOKEN: user.lab.nats.token });
  const { code, err } = await rival.rtbed(
    "up",
    "--detach",
    "--nats",
    user.lab.nats.url,
    "--influx",
    user.lab.influx.url,
  );
  t.is(code, 3);
  t.regex(err, /another controller is using NATS/);
});

test("lab - selects nodes by label, and names a selector or CPU that nothing fits", async (t) => {
  await agent(t, "pi-1", ["--label", "model=pi4", "rev=1.10"]);
  const { run } = await user.run(on({ model: "pi4" }));
  t.is(run.metric("jobs").node, "pi-1");
  const refusals = [
    [on({ model: "pi5" }), /yaml:\d+:\d+ select model=pi5 matches no node: no model is "pi5"; did you mean "pi4"\?/],
    [on({ modle: "pi4" }), /none has the label "modle"; did you mean "model"\?/],
    [
      periodic([TICK], { scheduler: { cpus: [999] } }),
      /yaml:\d+:\d+ cpus names CPU 999, which n1 lacks; choose from \d/,
    ],
    [periodic([TICK], { nodes: { board: 9 } }), /yaml:\d+:\d+ board asks for 9 nodes, but the lab has 3/],
  ];
  for (const [experiment, message] of refusals) {
    const job = user.startRun(experiment);
    const { code, err, out } = await job.done;
    t.deepEqual([code, out], [2, ""]);
    t.regex(err, message);
    t.regex(job.runDir(1), /none/, "no folder is made");
  }
});

test("lab - a node that has left is offline, and a run that needs it says so", async (t) => {
  const job = await agent(t, "leaver");
  job.child.kill();
  t.is((await job.done).code, 0);
  t.like(
    (await nodes()).find(({ name }) => name === "leaver"),
    { online: false, problem: "its agent was stopped" },
  );
  const { code, err, summary } = await user.run(on({ name: "leaver" }, { node_timeout: "3s" }));
  t.deepEqual([code, summary.verdict], [3, "error"]);
  t.regex(err, /too few fitting nodes are online.*leaver/);
});

test("lab - a second agent of one name is turned away", async (t) => {
  const stranger = new User({ RTBED_NATS_TOKEN: user.lab.nats.token });
  const { code, err } = await stranger.rtbed("agent", "--name", "n1", "--nats", user.lab.nats.url);
  t.is(code, 3);
  t.regex(err, /a node named n1 is online already/);
});

test("lab - a peer of another version is told so, and garbage harms nothing", async (t) => {
  const nats = await connect({ servers: user.lab.nats.url, token: user.lab.nats.token });
  t.teardown(() => nats.close());
  const envelope = codecOf(messages.Envelope);
  const future = envelope.encode({ protocol: PROTOCOL + 1, oldestProtocol: PROTOCOL + 1 });
  const errorFrom = async (subject, bytes) => envelope.decode((await nats.request(subject, bytes)).data).error;
  for (const subject of ["rtbed.fleet.register.future", "rtbed.agent.open.n1", "rtbed.lab.submit.client"]) {
    t.regex(await errorFrom(subject, future), /incompatible versions.*protocol 1 and the other 2.*same release/);
    t.regex(await errorFrom(subject, Buffer.from([0xff, 0xff, 7])), /unreadable/);
    const { error, body } = envelope.decode(
      (await nats.request(subject, envelope.encode({ protocol: PROTOCOL }))).data,
    );
    t.truthy(error || codecOf(messages.Submitted).decode(body).inputError, "an empty request");
  }
  await nats.jetstream().publish("rtbed.chunk.n1", Buffer.from("garbage"));
  t.regex((await nodes()).find(({ name }) => name === "future").problem, /incompatible versions/);
  t.is((await user.run(periodic([TICK]))).code, 0);
});

testWith("timeNamespace")("lab - nodes whose clocks are hours apart start at one instant", async (t) => {
  const aheadNs = 7200e9;
  await agent(t, "ahead", [], { prefix: ["unshare", "-T", "--monotonic", "7200", "--fork", "--kill-child=TERM"] }).then(
    (job) => t.teardown(() => job.child.kill("SIGKILL")),
  );
  const workloads = { v: { type: "periodic", on: "far", tasks: [TICK] } };
  const { run } = await user.run(
    periodic([TICK], { nodes: { board: { select: { name: "n1" } }, far: { select: { name: "ahead" } } }, workloads }),
  );
  t.is(run.verdict, "passed");
  const [here, there] = run.nodes.map(({ name, clock, clockAfter }, index) => {
    for (const { offsetNs, uncertaintyNs } of [clock, clockAfter]) {
      t.true(
        Math.abs(offsetNs - index * aheadNs) <= uncertaintyNs && uncertaintyNs < 10e6,
        `${offsetNs} ± ${uncertaintyNs}`,
      );
    }
    return Number(/time zero is (\d+)/.exec(readFileSync(join(run.dir, "nodes", name, "agent.log"), "utf8"))[1]);
  });
  t.true(Math.abs(there - aheadNs - here) <= run.nodes[0].clock.uncertaintyNs + run.nodes[1].clock.uncertaintyNs);
});

test("lab - campaigns that come together run one after the other", async (t) => {
  const results = await Promise.all(
    [1, 2].map(() => user.run(periodic([TICK], { nodes: { board: { count: 2, select: { local: true } } } }))),
  );
  const [a, b] = results.map(({ run }) => Date.parse(run.zero.time));
  t.true(Math.abs(a - b) >= 500);
  for (const { run } of results)
    t.deepEqual(
      run.all("jobs").map(({ node, value }) => [node, value]),
      [
        ["n1", 10],
        ["n2", 10],
      ],
    );
  await until("empty outboxes", () => readdirSync(join(user.home, "lab/nodes/n1/outbox")).length === 0);
});

test("lab - Ctrl-C cancels the campaign and leaves the lab fit for the next", async (t) => {
  const job = user.startRun(periodic([TICK], { duration: "60s" }));
  const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
  job.child.kill("SIGINT");
  t.is((await job.done).code, 130);
  t.false(isAlive(threadId));
  t.is((await user.run(periodic([TICK]))).code, 0);
});

test("lab - a runner that is killed ends its run in an error, and the campaign goes on", async (t) => {
  const job = user.startRun(periodic([TICK], { duration: "1s", repetitions: 2, retries: 0 }));
  process.kill((await job.reached("measuring")).roles[0].threads[0].threadId, "SIGKILL");
  const { code, runs } = await job.result;
  t.is(code, 3);
  t.like(runs[0], { verdict: "error", metrics: [] });
  t.regex(runs[0].reasons.join(), /the runner of w was ended by SIGKILL/);
  t.is(runs[1].verdict, "passed");
});

test("lab - an agent that is killed takes its runner along, and sends what it had when it is back", async (t) => {
  await agent(t, "frail");
  const folder = join(user.home, "agents/frail");
  const job = user.startRun(on({ name: "frail" }, { duration: "60s", node_timeout: "3s", retries: 0 }));
  const { id, roles } = await job.reached("measuring");
  const raw = "w.tasks/samples-0.f64";
  await until("samples", () => existsSync(join(folder, "outbox", id, raw)));
  process.kill(holderOf(folder), "SIGKILL");
  const { code, run } = await job.result;
  t.is(code, 3);
  t.regex(run.reasons.join(), /frail was lost during the run: no heartbeat/);
  t.false(isAlive(roles[0].threads[0].threadId));
  const kept = readFileSync(join(folder, "outbox", id, raw));
  await agent(t, "frail");
  await until("an empty outbox", () => readdirSync(join(folder, "outbox")).length === 0);
  t.deepEqual(readFileSync(join(run.dir, "nodes/frail", raw)), kept);
});

test("lab - a runner that is frozen across the start does not pass, and the run is tried again", async (t) => {
  const agentPid = holderOf(join(user.home, "lab/nodes/n1"));
  const frozenRun = async () => {
    // The freeze must land while the clocks are compared, which takes longer with two nodes.
    const nodes = { board: { count: 2, select: { local: true } } };
    const job = user.startRun(periodic([TICK], { duration: "200ms", nodes }));
    await job.reached("starting");
    const [runner] = childrenOf(agentPid);
    process.kill(runner, "SIGSTOP");
    await pause(800);
    process.kill(runner, "SIGCONT");
    return (await job.result).summary.runs[0];
  };
  let run = await frozenRun();
  for (let tries = 1; !run.attempts && tries < 12; tries++) run = await frozenRun();
  const { verdict, attempts } = run;
  t.deepEqual([attempts[0].verdict, verdict], ["invalid", "passed"]);
  t.regex(attempts[0].reasons.join(), /got to the start .* late/);
});

test("lab - down ends a campaign and every process, and may be repeated", async (t) => {
  const job = user.startRun(periodic([TICK], { duration: "60s" }));
  await job.reached("measuring");
  t.like(await user.rtbed("down"), { code: 0, out: "The lab is down.\n" });
  const { code, summary } = await job.result;
  t.deepEqual([code, summary.reasons], [3, ["the lab was stopped: 0 of 1 runs finished"]]);
  t.deepEqual(user.processes(), []);
  t.like(await user.rtbed("down"), { code: 0, out: "No lab is up.\n" });
  t.regex((await user.rtbed("nodes")).err, /no lab is up.*rtbed up/);
});

test("lab - up ends an agent that has outlived its controller", async (t) => {
  const owner = new User();
  t.teardown(() => owner.rtbed("down"));
  const folder = join(owner.home, "lab/nodes/n1");
  mkdirSync(folder, { recursive: true });
  const orphan = spawn("sleep", ["60"]);
  const ended = once(orphan, "exit");
  writeFileSync(join(folder, "lock"), processIdentity(orphan.pid));
  await owner.up();
  t.deepEqual(await ended, [null, "SIGKILL"]);
});
