import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { holderOf } from "../../../base/folder-lock.js";
import { pause } from "../../../base/wait.js";
import { sharedLab } from "../../support/lab.js";
import { alone, CPUS, LAST_CPU, testWith, UNPRIVILEGED } from "../../support/needs.js";
import { childrenOf, ONCE, periodic, TICK, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab();

/** From /proc, which rtbed does not use for this. */
function kernelView(threadId) {
  const task = `/proc/${threadId}/task/${threadId}`;
  const stat = readFileSync(`${task}/stat`, "utf8");
  const fields = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .map(Number);
  const cpus = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`${task}/status`, "utf8"))[1];
  return { nice: fields[16], priority: fields[37], policy: fields[38], cpus };
}

async function checkPolicies(t, cases) {
  const roles = Object.fromEntries(Object.entries(cases).map(([name, [settings]]) => [name, settings]));
  const tasks = Object.keys(cases).map((name) => ({ ...TICK, name }));
  const job = user.submit(periodic(tasks, { duration: "1s", scheduler: { roles } }));
  for (const { name, threadId } of (await job.reached("measuring")).roles[0].threads)
    t.like(kernelView(threadId), cases[name][1], name);
  const { run } = await job.result;
  t.deepEqual([run.verdict, run.reasons], ["passed", []]);
  for (const { requested, applied } of run.roles[0].threads) {
    t.deepEqual(applied, { ...requested, cpus: requested.cpus.length > 0 ? requested.cpus : CPUS });
  }
  t.true(run.all("jobs").every(({ value }) => value === 20));
}

test("schedulers - the ordinary policies, nice values and CPU sets reach the kernel", (t) =>
  checkPolicies(t, {
    other: [
      { nice: 19, cpus: [LAST_CPU] },
      { policy: 0, nice: 19, cpus: `${LAST_CPU}` },
    ],
    batch: [
      { policy: "SCHED_BATCH", nice: 18 },
      { policy: 3, nice: 18 },
    ],
    idle: [{ policy: "idle" }, { policy: 5 }],
  }));

testWith("root", "realtime")("schedulers - the real-time policies reach the kernel", (t) =>
  checkPolicies(t, {
    fifo: [
      { policy: "FIFO", priority: 71 },
      { policy: 1, priority: 71 },
    ],
    rr: [{ policy: "rr" }, { policy: 2, priority: 50 }],
    rm: [
      { policy: "rm", priority: 30 },
      { policy: 1, priority: 30 },
    ],
    dm: [
      { policy: "dm", priority: 20 },
      { policy: 1, priority: 20 },
    ],
    deadline: [{ policy: "deadline" }, { policy: 6 }],
    eager: [{ nice: -7 }, { policy: 0, nice: -7 }],
  }),
);

testWith("twoCpus")(
  "schedulers - the agent and the runner keep off the measured CPU, and the agent goes back",
  async (t) => {
    const job = user.submit(periodic([TICK], { scheduler: { cpus: CPUS.slice(1) } }));
    const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
    const [runner, agent] = ["Tgid", "PPid"].map(
      (key) => new RegExp(`${key}:\\s*(\\d+)`).exec(readFileSync(`/proc/${threadId}/status`, "utf8"))[1],
    );
    t.deepEqual([kernelView(runner).cpus, kernelView(agent).cpus], ["0", "0"]);
    await job.result;
    t.is(kernelView(agent).cpus, kernelView(process.pid).cpus);
  },
);

alone("schedulers - nice values and idle weigh one workload against another", async (t) => {
  const busy = (scheduler) => ({ type: "stress", cpu: 1, scheduler: { ...scheduler, cpus: [LAST_CPU] } });
  const workloads = { plain: busy({}), nice: busy({ nice: 19 }), idle: busy({ policy: "idle" }) };
  const { run } = await user.measure({ duration: "1s", nodes: { board: 1 }, workloads });
  const [plain, nice, idle] = run.all("cpu_load").map(({ value }) => value);
  t.true(plain > 10 * nice && plain > 10 * idle, `${plain}, ${nice}, ${idle}`);
});

test("schedulers - a change from outside makes the run invalid", async (t) => {
  const job = user.submit(periodic([TICK], { duration: "1s", ...ONCE }));
  const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
  execFileSync("renice", ["-n", "9", "-p", `${threadId}`]);
  const { code, run } = await job.result;
  t.is(code, 3);
  t.regex(run.reasons.join(), /changed from outside to SCHED_OTHER nice 9/);
});

testWith(
  "root",
  "twoCpus",
  "realtime",
)("schedulers - deadline is refused on a pinned thread and past the kernel's admission", async (t) => {
  const pinned = await user.measure(periodic([TICK], { scheduler: { policy: "deadline", cpus: [1] } }));
  t.like(pinned.run, { verdict: "invalid", metrics: [] });
  t.regex(pinned.run.reasons.join(), /refused SCHED_DEADLINE.*Remove "cpus"/);
  const heavy = [0, ...CPUS].map((_, index) => ({ name: `t${index}`, cost: "47ms", period: "50ms" }));
  t.regex(
    (await user.measure(periodic(heavy, { scheduler: "deadline" }))).run.reasons.join(),
    /more than the kernel admits/,
  );
});

testWith("root", "realtime")("schedulers - under deadline, the barrier costs the first job nothing", async (t) => {
  const task = { name: "t", cost: "2ms", period: "700ms", deadline: "20ms" };
  // The ample runtime keeps a stall of the host from using up a reservation, which also costs a whole period.
  const scheduler = { policy: "deadline", runtime: "15ms" };
  const { run } = await user.measure(periodic([task], { duration: "1500ms", scheduler }));
  t.true(run.metric("response").p50 < 20e6, JSON.stringify(run.rows()));
});

testWith("root", "realtime")(
  "schedulers - under deadline, a thread that is less than a period early is late",
  async (t) => {
    const task = { name: "held", cost: "2ms", period: "1s", deadline: "20ms" };
    // This one takes longer to prepare, which leaves time to stop the other's runner before the start.
    const slow = { type: "raid", disks: { count: 2, size: "1MiB", model: "hp97560" }, requests: { rate: 10 } };
    const job = user.submit(
      periodic([task], { duration: "100ms", scheduler: "deadline", workloads: { slow }, ...ONCE }),
    );
    await job.reached("preparing");
    const isReserved = (runner) =>
      readdirSync(`/proc/${runner}/task`).some((threadId) => kernelView(threadId).policy === 6);
    const runner = await until("the reservation", () =>
      childrenOf(holderOf(join(user.home, "lab/nodes/n1"))).find(isReserved),
    );
    await pause(30);
    process.kill(runner, "SIGSTOP");
    const { zero } = await job.reached("measuring");
    await pause(Date.parse(zero.time) - 600 - Date.now());
    process.kill(runner, "SIGCONT");
    const { run } = await job.result;
    t.is(run.verdict, "invalid");
    t.regex(run.reasons.join(), /thread "held" got to the start [\d.]+ ms late/);
  },
);

testWith("dropping")(
  "schedulers - each refused policy makes its run invalid, names the remedy and measures nothing",
  async (t) => {
    const sweep = { scheduler: ["fifo", "rr", "rm", "dm", "deadline", { nice: -5 }, "batch"] };
    const experiment = periodic([TICK], { duration: "100ms", scheduler: "$scheduler", sweep });
    const { code, runs } = await new User().startRun(experiment, ["--local", "1"], { prefix: UNPRIVILEGED }).result;
    t.is(code, 3);
    t.is(runs.pop().verdict, "passed");
    t.is(runs.length, 6);
    for (const run of runs) {
      t.like(run, { verdict: "invalid", metrics: [] });
      t.regex(run.reasons.join(), /^w on n1: the kernel refused SCHED_\w+: the agent lacks CAP_SYS_NICE.*sudo/);
      t.is(run.roles[0].threads[0].applied.policy, "other");
    }
  },
);
