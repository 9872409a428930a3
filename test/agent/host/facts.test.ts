import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readFacts } from "../../../agent/host/facts.js";
import { scratch } from "../../support/paths.js";
import test from "../../support/test.js";

function factsOf(files) {
  const root = scratch();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return readFacts(root);
}

test("facts - a Pi is described by its own files", (t) => {
  const facts = factsOf({
    "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.4\0",
    "proc/sys/kernel/osrelease": "6.6.51+rpt-rpi-v8\n",
    "proc/sys/kernel/sched_rt_runtime_us": "-1\n",
    "sys/devices/system/cpu/online": "0-3\n",
    "sys/class/net/pi0/address": "dc:a6:32:00:00:01\n",
    "sys/class/net/pi0/carrier": "1\n",
    "sys/class/net/pi0/mtu": "1500\n",
    "sys/class/net/pi0/speed": "1000\n",
    "sys/class/net/pi1/speed": "-1\n",
    "sys/class/net/bonding_masters": "\n",
  });
  t.like(facts, { model: "Raspberry Pi 4 Model B Rev 1.4", kernel: "6.6.51+rpt-rpi-v8", cores: 4, realtimeShare: 1 });
  t.deepEqual(facts.interfaces, [
    { name: "pi0", mac: "dc:a6:32:00:00:01", up: true, mtu: 1500, speedBitsPerSecond: 1e9, addresses: [] },
    { name: "pi1", mac: "", up: false, mtu: 0, speedBitsPerSecond: 0, addresses: [] },
  ]);
});

test("facts - the preemption model is the one in force, or is not guessed", (t) => {
  const version = (text) => ({ "proc/sys/kernel/version": text, "proc/sys/kernel/osrelease": "6.1" });
  const cases = [
    ["rt", version("#1 SMP PREEMPT_RT Debian")],
    ["full", version("#1 SMP PREEMPT Debian")],
    ["dynamic", version("#1 SMP PREEMPT_DYNAMIC")],
    ["voluntary", { ...version("#1 PREEMPT_DYNAMIC"), "sys/kernel/debug/sched/preempt": "none (voluntary) full" }],
    ["none", { ...version("#1 SMP"), "boot/config-6.1": "# CONFIG_PREEMPT_VOLUNTARY=y\nCONFIG_PREEMPT_NONE=y\n" }],
    ["unknown", version("#1 SMP")],
  ];
  for (const [model, files] of cases) t.is(factsOf(files).preemption, model);
});
