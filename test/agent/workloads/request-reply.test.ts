import { readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { contentOf, keyOf, Register } from "../../../agent/workloads/request-reply/register.js";
import { holderOf } from "../../../base/folder-lock.js";
import { pause } from "../../../base/wait.js";
import { sharedLab } from "../../support/lab.js";
import { testWith, timed } from "../../support/needs.js";
import { near } from "../../support/property.js";
import { childrenOf, ethernet, networked, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab(3);

const service = (parameters, keys, clients = 1) =>
  networked("request-reply", { server: 1, client: clients }, parameters, keys);

test("register - finds each record by its key, and none that is not there", (t) => {
  const register = new Register(30_000, 2);
  const target = new Int32Array(2);
  const finds = (record) => register.read(keyOf(record), target, 0) && target[1] === contentOf(keyOf(record), 1);
  t.is(Array.from({ length: 40_000 }, (_, record) => finds(record)).lastIndexOf(true), 29_999);
  t.true(Array.from({ length: 30_000 }, (_, record) => finds(record)).every(Boolean));
});

timed("request-reply - every answer is right, and the parts add up to each round trip", async (t) => {
  const parameters = { transport: "$transport", record_size: "2KiB", requests: { rate: "500/s" }, lock_memory: false };
  const { runs } = await user.measure(service(parameters, { sweep: { transport: ["udp", "tcp"] } }, 2));
  t.is(runs.length, 2);
  for (const run of runs) {
    for (const role of run.roles.filter(({ role }) => role === "client")) {
      const { node } = role;
      t.deepEqual(
        ["sent", "lost", "wrong_answers"].map((name) => run.value(name, { node })),
        [500, 0, 0],
      );
      const [exchanges, parts] = role.series.slice(0, 2).map((series) => run.rows(series));
      t.true(parts.every(({ server, lookup, client }) => server >= lookup && lookup > 0 && client >= 0));
      const gaps = parts.map(({ server, network, client }, index) =>
        Math.abs(server + network + client - exchanges[index].round_trip),
      );
      t.true(Math.max(...gaps) < 1000 && run.metric("network_time", { node }).p50 > 0);
    }
  }
});

timed("request-reply - a stalled server shows in every request of the stall, as the server's time", async (t) => {
  const job = user.submit(service({ requests: { rate: 200, arrivals: "poisson" } }, { duration: "2s" }));
  const { threadId } = (await job.reached("measuring")).roles[0].threads[0];
  await pause(500);
  process.kill(threadId, "SIGSTOP");
  await pause(500);
  process.kill(threadId, "SIGCONT");
  const { run } = await job.result;
  near(t, run.value("sent"), 400, 0.15);
  near(t, run.value("miss_ratio"), 0.225, 0.35);
  t.true(run.metric("server_time").max > 450e6 && run.metric("network_time").max < 100e6);
});

timed("runner - serves the next campaign too, and keeps no socket or alarm of a network workload", async (t) => {
  const flows = [{ name: "f", from: 0, to: 0, slots: 1 }];
  const descriptorsOf = (pid) =>
    readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
      try {
        return /socket|timerfd/.exec(readlinkSync(`/proc/${pid}/fd/${fd}`))?.[0] ?? [];
      } catch {
        return [];
      }
    });
  const agents = ["n1", "n2"].map((node) => holderOf(join(user.home, "lab/nodes", node)));
  const kept = async (experiment) => {
    const { code, err } = await user.measure({ ...experiment, duration: "100ms" });
    t.is(code, 0, err);
    const runners = agents.flatMap(childrenOf);
    // Its two outputs and its line to the agent.
    t.deepEqual(runners.map(descriptorsOf), Array(2).fill(Array(3).fill("socket")));
    return runners;
  };
  await kept(networked("switch", { switch: 1, hosts: 1 }, { slot: "2ms", flows }));
  const withBulk = ethernet({ transport: "tcp", bulk: { rate: "1Mbit/s" } });
  t.deepEqual(await kept(ethernet({ transport: "raw" })), await kept(withBulk));
});

testWith("dropping")("request-reply - a table that cannot be locked makes the run invalid", async (t) => {
  const prefix = [
    "prlimit",
    "--memlock=65536",
    ...(process.getuid() === 0 ? ["setpriv", "--bounding-set=-ipc_lock"] : []),
  ];
  const { run } = await new User().startRun(service({ lock_memory: true }), ["--local", "2"], { prefix }).result;
  t.is(run.verdict, "invalid");
  t.regex(run.reasons[0], /could not be locked.*memlock/);
});
