import { spawn } from "node:child_process";
import { once } from "node:events";
import { openBond } from "../../../agent/workloads/ethernet/bond-setup.js";
import { pause } from "../../../base/wait.js";
import { sharedLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { ethernet } from "../../support/rtbed.js";
import test from "../../support/test.js";

const user = sharedLab(3);

const lab = { link_rate: "20Mbit/s" };
const BONDED = { discipline: "bonding-plus", messages: { size: "1400B", timeout: "300ms" }, bulk: {} };
const linksOf = (node) => JSON.parse(user.inside(node, "ip", "-json", "-statistics", "link"));

testWith("tap")(
  "bonding - two channels beat one, each carrying its own traffic, and the TAP device goes with the run",
  async (t) => {
    const sweep = { discipline: ["none", "bonding-plus"] };
    const [shared, bonded] = (
      await user.measure(ethernet({ ...BONDED, discipline: "$discipline" }, { lab, sweep, warmup: "300ms" }))
    ).runs;
    t.true(bonded.metric("round_trip").p50 * 5 < shared.metric("round_trip").p50);
    t.true(bonded.value("bulk_throughput") > 14e6);
    t.deepEqual([bonded.value("lost"), bonded.value("duplicates")], [0, 0]);
    t.true(bonded.all("bond_cpu").every(({ value }) => value > 0 && value < 1));
    const links = linksOf("n2");
    t.deepEqual(
      links.map(({ ifname }) => ifname),
      ["lo", "eth0", "eth1"],
    );
    const { packets } = links[2].stats64.rx;
    t.true(packets >= 130 && packets < 400, `the real-time channel took ${packets} frames`);
  },
);

testWith("tap")("bonding - fails over when a link goes down, and back", async (t) => {
  const job = user.submit(
    ethernet({ ...BONDED, transport: "$transport" }, { lab, duration: "2s", sweep: { transport: ["udp", "tcp"] } }),
  );
  for (const [index, adapter] of ["eth1", "eth0"].entries()) {
    await job.reached("measuring", index + 1);
    for (const state of ["down", "up"]) {
      await pause(600);
      user.inside("n2", "ip", "link", "set", adapter, state);
    }
  }
  const { runs } = await job.result;
  t.is(runs.length, 2);
  for (const run of runs) {
    t.deepEqual(
      run.all("link_changes").map(({ value }) => value),
      [0, 2],
    );
    t.true(run.value("lost") <= 12, `${run.value("lost")} of the 60 messages of the outage were lost`);
    t.true(run.value("bulk_throughput") > 8e6);
  }
});

testWith("tap")(
  "bonding - ordinary programs use the TAP device, from a bonded peer and from one without ARP+",
  async (t) => {
    const job = user.submit(ethernet({ discipline: "bonding-plus" }, { lab, duration: "4s" }));
    await job.reached("measuring");
    const node = (name, script) => {
      const [program, ...args] = user.enter(name);
      const child = spawn(program, [...args, process.execPath, "-e", script], { timeout: 10_000 });
      t.teardown(() => child.kill());
      return once(child.stdout, "data", { signal: AbortSignal.timeout(10_000) }).then(String);
    };
    await node("n2", 'net.createServer((peer) => peer.pipe(peer)).listen(7, "10.88.0.1", () => console.log("up"))');
    // Otherwise the adapter's own stack would answer for the TAP device's address, and bypass it.
    user.inside("n2", "ip", "link", "set", "eth0", "arp", "off");
    user.inside("n3", "ip", "address", "add", "10.88.9.9/16", "dev", "eth0");
    t.teardown(() => user.inside("n2", "ip", "link", "set", "eth0", "arp", "on"));
    const echo = `const data = require("crypto").randomBytes(200000);
    require("stream/consumers").buffer(net.connect(7, "10.88.0.1").end(data)).then((back) => console.log(back.equals(data)))`;
    t.deepEqual(await Promise.all([node("n1", echo), node("n3", echo)]), ["true\n", "true\n"]);
    const { run } = await job.result;
    t.true(run.value("bond_frames", { node: "n2" }) > run.value("bond_frames", { node: "n1" }) + 100);
  },
);

test("bonding - never takes the adapter that carries the agent's connection", (t) => {
  const context = {
    parameters: { bonding: { adapters: 1, members: ["lo"], subnet: "172.30.0.0" } },
    node: { controlAddress: "127.0.0.1" },
  };
  t.throws(() => openBond(context, 0), { message: /lo carries the agent's own connection/ });
});
