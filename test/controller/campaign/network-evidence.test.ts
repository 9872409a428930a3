// What run.json says of qdiscs that rtbed did not make, and what compare makes of it.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compare } from "../../../controller/comparison/compare.js";
import { FORMAT_1, storedCampaign } from "../../support/campaigns.js";
import { testWith } from "../../support/needs.js";
import { ethernet, periodic, TICK, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

const TBF = "tc qdisc replace dev eth0 root tbf rate 3mbit burst 4k limit 8k";

/** The sender's node also runs a background command. */
function shaped(line, parameters) {
  const experiment = ethernet({}, { duration: "1s" });
  const argv = ["sh", "-c", `PATH=/usr/sbin:/sbin:/usr/bin:/bin; ${line}; sleep 60`];
  experiment.workloads.shaper = { type: "command", on: "sender", root: true, background: true, argv, ...parameters };
  return experiment;
}

testWith(
  "root",
  "network",
  "timing",
)("evidence - a command's qdisc is in the record, from when it was in force", async (t) => {
  const user = new User();
  mkdirSync(user.home);
  writeFileSync(join(user.home, "allow-root"), "");
  await user.up(["--local", "2"]);
  t.teardown(() => user.rtbed("down"));
  const senderOf = ({ roles, nodes }) => ({
    ...roles.find(({ role }) => role === "sender").details,
    ...nodes.find(({ group }) => group === "sender"),
  });

  const early = await user.measure(shaped(`${TBF} && echo shaped`, { ready: "shaped" }));
  t.is(early.run?.verdict, "passed", early.err);
  const sender = senderOf(early.run);
  t.like(sender, { queueing: "tbf", link_rate: "3 Mbit/s", links: [{ adapter: "eth0", bitsPerSecond: 3e6 }] });
  t.like(sender.network.interfaces.at(-1), { name: "eth0", bitsPerSecond: 3e6, qdiscs: [{ kind: "tbf" }] });
  t.deepEqual(sender.networkAfter, sender.network);
  t.like(early.run.roles.find(({ role }) => role === "receiver").details, {
    queueing: "noqueue",
    link_rate: "no limit",
  });

  const late = await user.measure(shaped(TBF));
  const course = "no limit at the start, 3 Mbit/s at the end";
  t.like(senderOf(late.run), { queueing: "noqueue at the start, tbf at the end", link_rate: course });
  t.regex(late.err, /the eth0 qdisc changed during the run: noqueue at the start, tbf rate 3Mbit/);

  const ratesBetween = (a, b) =>
    compare(a.summary.dir, b.summary.dir).comparisons[0].differences.filter(({ what }) => what.startsWith("eth0 rate"));
  t.deepEqual(ratesBetween(early, late), [{ what: "eth0 rate of sender", before: ["3 Mbit/s"], after: [course] }]);
  t.deepEqual(ratesBetween(late, late), [{ what: "eth0 rate of sender", before: [course], after: [course] }]);
  t.deepEqual(ratesBetween(early, early), []);
  const old = compare(FORMAT_1, early.summary.dir).comparisons[0].differences;
  t.deepEqual(
    old.filter(({ what }) => what.startsWith("eth0")),
    [],
  );
});

testWith("mountNamespace")("evidence - a node without iproute2 runs, and says what it could not read", async (t) => {
  const user = await new User().up([]);
  t.teardown(() => user.rtbed("down"));
  const hide = 'for tc in $(PATH=$PATH:/usr/sbin:/sbin which -a tc); do mount --bind /dev/null $tc; done; exec "$@"';
  const agent = await user.agent("bare", [], { prefix: ["unshare", "-m", "sh", "-c", hide, "sh"] });
  t.teardown(() => agent.child.kill("SIGKILL") && agent.done);
  const { run, err } = await user.measure(periodic([TICK], { duration: "100ms" }));
  t.is(run.verdict, "passed", err);
  const { gap, interfaces } = run.nodes[0].networkAfter;
  t.regex(gap, /^tc failed/);
  t.like(
    interfaces.find(({ name }) => name === "lo"),
    { isUpperBound: true },
  );
});

test("compare - lists the parameters in which kernels' command lines differ, and a virtual machine", (t) => {
  const campaign = (cmdline, virtual) =>
    storedCampaign([{ p99: 1, change: ({ nodes }) => Object.assign(nodes[0].facts, { cmdline, virtual }) }]);
  const shared = `console=tty1 ${"x".repeat(500)}`;
  const [plain, tuned] = [campaign(`${shared} quiet`, false), campaign(`${shared} isolcpus=3 quiet`, true)];
  t.deepEqual(compare(plain, tuned).comparisons[0].differences, [
    { what: "kernel command line", before: ["none of these"], after: ["isolcpus=3"] },
    { what: "virtual machine", before: ["no"], after: ["yes"] },
  ]);
  t.deepEqual(
    compare(FORMAT_1, plain).comparisons[0].differences.map(({ before }) => before),
    [["not recorded"], ["not recorded"]],
  );
});
