import { readlinkSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { obtain } from "../../../controller/fleet/programs.js";
import { NATS_SERVER } from "../../../controller/fleet/services.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";
import { childrenOf, ethernet, User, until } from "../../support/rtbed.js";
import test from "../../support/test.js";

const LOCAL = ["--local", "2"];
const lab = { link_rate: "5Mbit/s" };
const without = (...capabilities) =>
  process.getuid() === 0 ? ["setpriv", `--bounding-set=-${capabilities.join(",-")}`] : [];

function namespaceOf(pid) {
  try {
    return readlinkSync(`/proc/${pid}/ns/net`);
  } catch {
    return undefined;
  }
}

testWith("network", "timing")(
  "local lab - two run side by side, each node in a network of its own, and a kill leaves none",
  async (t) => {
    const jobs = [1, 2].map(() =>
      new User().startRun(ethernet({ bulk: {} }, { lab, duration: "3s", warmup: "500ms" }), LOCAL),
    );
    const records = await Promise.all(jobs.map((job) => job.reached("measuring")));
    const used = records.flatMap(({ roles }) => roles.map(({ threads }) => namespaceOf(threads[0].threadId)));
    t.is(new Set([...used, namespaceOf("self")]).size, 5);
    t.deepEqual(
      records[0].nodes.map(({ facts }) => facts.interfaces[1].addresses),
      [["10.87.0.1/16"], ["10.87.0.2/16"]],
    );
    // Other tests make namespaces meanwhile, so only those of these labs' own processes are watched.
    const holders = jobs.flatMap(({ child }) => childrenOf(child.pid));
    const own = holders.filter((pid) => ![namespaceOf("self"), undefined].includes(namespaceOf(pid)));
    t.is(own.length, 6, "a switch and two nodes each");
    const watched = [...own, ...records.flatMap(({ roles }) => roles.map(({ threads }) => threads[0].threadId))];
    jobs[0].child.kill("SIGKILL");
    const { run } = await jobs[1].result;
    t.true(run.value("bulk_throughput") > 3e6 && run.value("bulk_throughput") < 5e6);
    t.true(run.nodes[0].clockAfter.uncertaintyNs < 20e6);
    await t.notThrowsAsync(until("the namespaces to go", () => watched.every((pid) => !namespaceOf(pid))));
  },
);

testWith("userNamespace", "timing")(
  "local lab - without root it is shaped all the same, in a user namespace",
  async (t) => {
    const experiment = ethernet({ bulk: {}, discipline: "priority", transport: "raw" }, { lab });
    const { code, run, err } = await new User().startRun(experiment, LOCAL, {
      prefix: without("sys_admin", "net_admin", "net_raw"),
    }).result;
    t.is(code, 0, err);
    t.true(run.value("bulk_throughput") > 2e6 && run.value("bulk_throughput") < 5e6);
  },
);

test("local lab - without namespaces it uses loopback, and what needs more is invalid", async (t) => {
  const PATH = scratch();
  symlinkSync(await obtain(NATS_SERVER), join(PATH, "nats-server"));
  const user = await new User({ PATH }).up(LOCAL);
  t.teardown(() => user.rtbed("down"));
  const plain = await user.run(ethernet({}, { duration: "300ms" }));
  t.like(plain.run, { verdict: "passed", roles: [{ details: { interface: "lo 127.0.0.1/8" } }] });
  t.regex(plain.err, /warning: the local nodes have no network of their own/);
  const cases = [
    [ethernet({}, { lab }), /share loopback, which cannot be shaped.*user namespaces/],
    [ethernet({ discipline: "bonding-plus" }), /cannot be shaped or given adapters/],
    [ethernet({ discipline: "priority" }), /needs a real adapter's queue/],
    [ethernet({ transport: "raw" }), /need an Ethernet adapter/],
    [ethernet({ discipline: "adaptive", bulk: {} }), /does not tell its rate/],
  ];
  for (const [experiment, reason] of cases) {
    const { run } = await user.measure(experiment);
    t.like(run, { verdict: "invalid", zero: null });
    t.regex(run.reasons[0], reason);
  }
});

testWith("timeNamespace")(
  "other nodes - one-way delay comes with the clocks' uncertainty, and a link rate is not pretended",
  async (t) => {
    const user = await new User().up([]);
    t.teardown(() => user.rtbed("down"));
    const agents = [
      await user.agent("a"),
      await user.agent("b", [], { prefix: ["unshare", "-T", "--monotonic", "3600", "--fork", "--kill-child=TERM"] }),
    ];
    t.teardown(() => Promise.all(agents.map(({ child, done }) => child.kill("SIGKILL") && done)));
    const { run, err } = await user.run(ethernet({ messages: { one_way: true } }, { lab }));
    const { p50, uncertainty } = run.metric("delay");
    t.true(uncertainty > 0 && p50 < run.metric("round_trip").p50 + uncertainty, `${p50} ± ${uncertainty}`);
    t.regex(err, /warning: lab.link_rate shapes only the links of a local lab/);
    const { runs } = await user.run(
      ethernet({}, { lab: { link_rate: "$rate" }, sweep: { rate: ["1Mbit/s", "2Mbit/s"] } }),
    );
    t.deepEqual(
      runs.map(({ verdict }) => verdict),
      ["invalid", "invalid"],
    );
  },
);
