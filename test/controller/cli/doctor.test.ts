import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { catalog } from "../../../agent/workloads/catalog.js";
import { requirementsOfPlan, requirementsOfType } from "../../../controller/experiment/requirements.js";
import { FakePi, PI } from "../../support/fake-pi.js";
import { testWith, UNPRIVILEGED } from "../../support/needs.js";
import { planOf } from "../../support/plans.js";
import { ethernet, periodic, TICK, User } from "../../support/rtbed.js";
import test from "../../support/test.js";

async function doctor(user, args, options) {
  const { code, out, err } = await user.start(["doctor", "--json", ...args], options).done;
  const { nodes = [], level } = out ? JSON.parse(out) : {};
  const said = (wanted) =>
    nodes[0].findings.flatMap(({ level, text, fix }) => (level === wanted ? `${text}. ${fix}` : [])).join("\n");
  return { code, err, level, nodes, said };
}

test("doctor - with no lab it examines this machine, and each trouble of a Pi has its fix", async (t) => {
  const pi = new FakePi({
    "sys/devices/system/cpu/cpu0/cpuidle/state1/latency": 200,
    "proc/77/comm": "irqbalance",
    "proc/meminfo": "SwapTotal: 2048 kB\nSwapFree: 1024 kB",
  });
  const user = new User(pi.env);
  pi.show({ celsius: 78, flags: 0x50005 });
  const sick = await doctor(user, []);
  t.deepEqual([sick.code, sick.level], [3, "problem"]);
  t.regex(sick.said("problem"), /^the firmware reports under-voltage and throttling. Use a stronger power supply.*$/);
  const troubles = [
    /78 °C.*fan/,
    /ondemand.*governor: performance/,
    /200 µs.*idle_states/,
    /take 95%/,
    /irqbalance/,
    /1 MiB is swapped/,
  ];
  for (const trouble of troubles) t.regex(sick.said("warning"), trouble);

  pi.show();
  pi.set({ [PI.governor]: "performance", [PI.runtime]: -1, "proc/77": null, "proc/meminfo": null });
  pi.set({ "sys/devices/system/cpu/cpu0/cpuidle/state1/disable": 1 });
  pi.set({ [PI.mailbox]: null });
  const { code, out } = await user.rtbed("doctor", "--strict");
  t.is(code, 1);
  for (const trouble of troubles) t.notRegex(out, trouble);
  t.regex(out, /: 0 problems, .*only under-voltage is known.*\n +Put the agent's user in the group video/s);
});

testWith("dropping", "tmpfs")("doctor - it names what an experiment needs and the node lacks", async (t) => {
  const pi = new FakePi({ [PI.temperature]: null });
  chmodSync(join(pi.root, PI.latency), 0o444);
  const user = new User(pi.env);
  const prefix = UNPRIVILEGED.map((word) => word.replace("-sys_nice", "-sys_nice,-dac_override"));
  const workloads = {
    tool: { type: "command", argv: ["no-such-program"] },
    fine: { type: "command", argv: ["true"], scheduler: { cpus: [900] } },
    array: { type: "raid", disks: { paths: ["/dev/shm"] }, requests: { depth: 1 } },
  };
  const tuning = {
    governor: "conservative",
    rt_throttling: "off",
    idle_states: "off",
    irq_affinity: [7],
    optional: "irq_affinity",
  };
  const file = user.save(periodic([TICK], { scheduler: "fifo", workloads, tuning, cool_to: "50C" }));
  const { code, said, err } = await doctor(user, ["--experiment", file], { prefix });
  t.is(code, 3, err);
  const lacks = [
    /real-time priority 50, for fifo in w.*rtprio/,
    /the program no-such-program, for the command in tool/,
    /the CPU list 900/,
    /direct I\/O to \/dev\/shm.*tmpfs/,
    /governor conservative.*modprobe/,
    /idle_states off.*may not write.*privileges: root/,
    /a sensor to wait for 50 °C/,
  ];
  for (const lack of lacks) t.regex(said("problem"), lack);
  t.is(said("problem").split("\n").length, lacks.length);
  t.regex(said("warning"), /lacks irq_affinity 7/);
  t.notRegex(said("warning"), /take 95%/);
  t.regex(said("ok"), /has the program true.*has rt_throttling off/s);
});

test("doctor - needs follow the parameters of every point, and only the groups that could take the node", (t) => {
  const namesOf = (requirements) => requirements.map(({ name }) => name).slice(1);
  const forFile = (discipline, keys, labels) =>
    requirementsOfPlan(planOf(ethernet({ discipline: "$d" }, { sweep: { d: discipline }, ...keys })), labels);
  t.deepEqual(namesOf(forFile(["none"])), []);
  t.deepEqual(namesOf(forFile(["none", "priority"])), ["CAP_NET_ADMIN", "tc"]);
  const nodes = { sender: { select: { model: "pi" } }, receiver: { select: { model: "pc" } } };
  const keys = { nodes, tuning: { governor: "performance", on: "sender" } };
  t.deepEqual(
    ["pi", "pc", "other"].map((model) => forFile(["none"], keys, { model }).map(({ kind }) => kind)),
    [["workload", "governor"], ["workload"], []],
  );
  const general = requirementsOfType(catalog.get("ethernet")).slice(1);
  t.true(general.every(({ optional }) => optional) && general.some(({ name }) => name === "/dev/net/tun"));
});

test("doctor - bad input is named", async (t) => {
  const user = new User();
  writeFileSync(join(user.dir, "lab.yaml"), "");
  const [type, file, astray] = await Promise.all([
    doctor(user, ["--workload", "ethernit"]),
    doctor(user, ["lab.yaml"]),
    doctor(new User({ RTBED_FAKE_HARDWARE: "/no/such/tree" }), []),
  ]);
  t.deepEqual([type.code, file.code, astray.code], [2, 2, 3]);
  t.regex(type.err, /did you mean "ethernet"/);
  t.regex(file.err, /no node "lab.yaml". For a file, use --experiment/);
  t.regex(astray.err, /RTBED_FAKE_HARDWARE names \/no\/such\/tree, which has no/);
});
