import { join } from "node:path";
import { pause } from "../../../base/wait.js";
import { sharedLab } from "../../support/lab.js";
import { testWith } from "../../support/needs.js";
import { SHARED } from "../../support/paths.js";
import { exampleWith, planOf } from "../../support/plans.js";
import { near } from "../../support/property.js";
import { ethernet, networked, periodic, TICK } from "../../support/rtbed.js";
import { sized } from "../../support/size.js";
import test from "../../support/test.js";

const user = sharedLab(3);

const lab = { link_rate: "20Mbit/s" };
const queueOf = (node) =>
  JSON.parse(user.inside(node, "tc", "-json", "qdisc", "show", "dev", "eth0")).map(({ kind, options }) => [
    kind,
    options.limit,
  ]);

testWith(
  "shared",
  "realtime",
  "network",
)("ethernet - in the example, adaptive cuts the round trip five times and keeps half the link", async (t) => {
  const file = join(SHARED, "examples/ethernet.yaml");
  const { code, runs } = await user.measure(sized(exampleWith(file, { duration: "1500ms" }), file));
  const [none, adaptive] = runs;
  t.is(code, 0);
  t.true(adaptive.metric("round_trip").p50 * 5 < none.metric("round_trip").p50);
  for (const run of runs) {
    const throughput = run.value("bulk_throughput");
    t.true(throughput > 10e6 && throughput < 20e6, `${throughput}`);
    t.deepEqual(
      [run.value("sent"), run.metric("round_trip").count + run.value("lost")],
      Array(2).fill(sized(150, 500)),
    );
    t.deepEqual(run.all("delay"), []);
    t.deepEqual(run.nodes[0].links, [{ adapter: "eth0", bitsPerSecond: 20e6 }]);
    for (const { name, usage } of run.roles.flatMap(({ threads }) => threads)) t.is(usage.garbageCollections, 0, name);
  }
  t.true(none.value("miss_ratio") > 0.9);
  t.regex(adaptive.roles[0].details.congestion_signal, /round trip over/);
});

testWith("network", "timing")(
  "ethernet - priority passes the queue over every transport, and the old discipline comes back",
  async (t) => {
    const messages = { period: "20ms", deadlines: ["1us", "1s"], one_way: true };
    const parameters = { discipline: "priority", transport: "$transport", messages, bulk: {} };
    const sweep = { transport: ["udp", "tcp", "raw"] };
    const { runs } = await user.measure(ethernet(parameters, { lab, sweep, warmup: "200ms" }));
    t.deepEqual(
      runs.map(({ verdict }) => verdict),
      ["passed", "passed", "passed"],
    );
    for (const run of runs) {
      const [roundTrip, delay] = [run.metric("round_trip"), run.metric("delay")];
      t.like(run.roles[0].details, { queueing: "tbf > pfifo_fast" });
      t.true(
        roundTrip.p50 < 4e6 && run.value("bulk_throughput") > 12e6,
        `${roundTrip.p50} over ${run.point.transport}`,
      );
      t.true(delay.p50 > 0 && delay.p50 < roundTrip.p50);
      t.is(delay.uncertainty, 0, "local nodes read one clock");
      t.deepEqual(
        run.all("miss_ratio_at").map(({ labels, value }) => [labels.deadline, value]),
        [
          ["1us", 1],
          ["1s", 0],
        ],
      );
      t.deepEqual([run.value("lost"), run.value("duplicates"), run.value("reordered")], [0, 0, 0]);
    }
    t.deepEqual(queueOf("n1")[1], ["pfifo", 1000]);
  },
);

testWith("network")("ethernet - the old discipline comes back after the runner is killed", async (t) => {
  const job = user.submit(ethernet({ discipline: "priority" }, { duration: "20s", retries: 0 }));
  const { roles } = await job.reached("measuring");
  t.is(queueOf("n1")[0][0], "pfifo_fast");
  process.kill(roles[0].threads[0].threadId, "SIGKILL");
  t.is((await job.result).run.verdict, "error");
  t.deepEqual([queueOf("n1"), queueOf("n2")], [[["noqueue", undefined]], [["noqueue", undefined]]]);
});

testWith("network", "timing")(
  "ethernet - many senders overflow the switch's port, which is counted, and adaptive prevents it",
  async (t) => {
    const parameters = { discipline: "$discipline", messages: { timeout: "500ms" }, bulk: { streams: 2 } };
    const keys = { lab, warmup: "300ms", sweep: { discipline: ["none", "adaptive"] } };
    const [none, adaptive] = (await user.measure(networked("ethernet", { sender: 2, receiver: 1 }, parameters, keys)))
      .runs;
    const total = (run, name) => run.all(name).reduce((sum, { value }) => sum + value, 0);
    t.true(total(none, "lost") > 0);
    near(t, (none.value("bulk_packets") + none.value("bulk_lost")) * 1472 * 8, total(none, "bulk_offered"), 0.25);
    t.true(none.value("bulk_lost") > 500);
    t.deepEqual([total(adaptive, "lost"), adaptive.value("bulk_lost"), total(adaptive, "sent")], [0, 0, 200]);
    t.true(total(adaptive, "congestion_signs") > 0);
    t.true(adaptive.all("refresh_period").every(({ min, max }) => max > min));
  },
);

testWith("network", "realtime")(
  "ethernet - a fixed smoother's rate changes during the run, and strays are counted",
  async (t) => {
    const smoother = { rate: "2Mbit/s", depth: "6056B", changes: [{ at: "1s", rate: "4Mbit/s" }] };
    const job = user.submit(
      ethernet({ discipline: "fixed", bulk: {}, smoother, scheduler: "fifo" }, { lab, duration: "2s" }),
    );
    await job.reached("measuring");
    await pause(400);
    const ports = [...user.inside("n2", "ss", "-Hlun").matchAll(/10\.87\.0\.2:(\d+)/g)].map(([, port]) => port);
    user.inside(
      "n3",
      "bash",
      "-c",
      'for port; do for n in 1 2 3; do echo junk >"/dev/udp/10.87.0.2/$port"; done; done',
      "-",
      ...ports,
    );
    const { run } = await job.result;
    const windows = run.rows(run.roles[1].series.find(({ table }) => table === "bulk"));
    const bitsIn = (second) => windows.slice(10 * second, 10 * second + 10).reduce((sum, { bits }) => sum + bits, 0);
    near(t, bitsIn(0), (2e6 * 1472) / 1514, 0.12);
    near(t, bitsIn(1), (4e6 * 1472) / 1514, 0.12);
    t.deepEqual([run.value("stray_packets"), run.value("bulk_strays"), run.value("lost")], [3, 3, 0]);
  },
);

testWith("network")("ethernet - an interface that is missing is named before the start", async (t) => {
  const { code, run } = await user.measure(ethernet({ interface: "eht0" }));
  t.like({ code, ...run }, { code: 3, verdict: "invalid", zero: null, metrics: [] });
  t.regex(run.reasons[0], /there is no interface "eht0"; did you mean "eth0"/);
});

test("ethernet - what cannot work is refused by plan", (t) => {
  const cases = [
    [{ transport: "raw", messages: { size: "2KiB" } }, /size must fit in a frame/],
    [{ bulk: { size: "1500B" } }, /at most 1472B over udp/],
    [{ bulk: { rate: 10 } }, /rate "10" needs a unit/],
    [{ discipline: "bonding-plus", transport: "raw" }, /works on IP/],
    [{ messages: { deadline: "5s" } }, /deadline beyond its timeout/],
    [{ smoother: { changes: [{ at: "1s", rp_min: "1ms" }] } }, /after the duration/],
    [{ smoother: { rp_min: "2ms", rp_max: "1ms" } }, /rp_max is less than rp_min/],
    [{ bonding: { subnet: "8.8.0.0/16" } }, /private/],
    [{ interface: "eth0; x" }, /cannot name an interface/],
  ];
  for (const [parameters, message] of cases) t.throws(() => planOf(ethernet(parameters)), { message });
  t.throws(() => planOf(networked("ethernet", { sender: 1, receiver: 2 })), { message: /only one receiver/ });
});

test("network workloads - roles share a node only on loopback, and say so", async (t) => {
  const onOneNode = (parameters, keys) => ({
    duration: "200ms",
    nodes: { a: 1 },
    workloads: { net: { type: "ethernet", ...parameters } },
    ...keys,
  });
  const { runs } = await user.measure(
    onOneNode({ discipline: "$d" }, { sweep: { d: ["none", "priority", "bonding-plus"] } }),
  );
  t.deepEqual(
    runs.map(({ verdict }) => verdict),
    ["passed", "invalid", "invalid"],
  );
  t.like(runs[0].roles[0].details, { interface: "lo 127.0.0.1/8", link_rate: "unknown" });
  const flows = [{ name: "f", from: 0, to: 1, slots: 1 }];
  for (const experiment of [
    onOneNode({}, { lab }),
    onOneNode({ type: "request-reply" }, { lab }),
    onOneNode({ type: "switch", flows }, { nodes: { a: 2 } }),
  ]) {
    t.throws(() => planOf(experiment), { message: /on the same node, where their packets would bypass the link/ });
  }
});

testWith("network", "timing")("ethernet - a bulk rate is kept, or else the run is invalid", async (t) => {
  const [kept, missed] = (
    await user.measure(ethernet({ bulk: { rate: "$rate", size: "48B" } }, { sweep: { rate: ["5Mbit/s", "4Gbit/s"] } }))
  ).runs;
  near(t, kept.value("bulk_offered"), 5e6, 0.05);
  t.deepEqual([kept.verdict, missed.verdict], ["passed", "invalid"]);
  t.regex(missed.reasons.join(), /fell \d+% short of its rate/);
});

test("network workloads - a key that has no effect at any point gets a warning", (t) => {
  const flows = [{ name: "f", from: 0, to: 0, slots: 1 }];
  const cases = [
    [
      ethernet({ bulk: {}, smoother: { rate: "$r" } }, { sweep: { r: ["1Mbit/s", "2Mbit/s"] } }),
      /smoother is ignored.*discipline none/,
    ],
    [
      ethernet({ discipline: "$d" }, { sweep: { d: ["none", "adaptive"] } }),
      /discipline is ignored.*without bulk data/,
    ],
    [ethernet({ discipline: "bonding-plus", interface: "eth7" }), /interface is ignored/],
    [networked("request-reply", { server: 1, client: 1 }, { nodelay: false }), /nodelay is ignored.*over udp/],
    [networked("switch", { switch: 1, hosts: 1 }, { flows, smoother: {} }), /smoother is ignored/],
    [periodic([TICK], { lab }), /link_rate is ignored/],
    [ethernet({ bulk: {}, discipline: "$d", smoother: {} }, { lab, sweep: { d: ["none", "fixed"] } }), /^$/],
  ];
  for (const [experiment, warning] of cases) t.regex(planOf(experiment).warnings.join("\n"), warning);
});
