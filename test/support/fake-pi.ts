// The files through which a Raspberry Pi 4 shows its sensors and takes its settings.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratch } from "./paths.js";

const CPU = "sys/devices/system/cpu";

export const PI = {
  mailbox: "dev/vcio_gencmd",
  flags: "dev/vcio_gencmd/get_throttled",
  clock: "dev/vcio_gencmd/measure_clock arm",
  temperature: "sys/class/thermal/thermal_zone0/temp",
  alarm: "sys/class/hwmon/hwmon1/in0_lcrit_alarm",
  driverFlags: "sys/devices/platform/soc/soc:firmware/get_throttled",
  governor: `${CPU}/cpufreq/policy0/scaling_governor`,
  threshold: `${CPU}/cpufreq/ondemand/up_threshold`,
  runtime: "proc/sys/kernel/sched_rt_runtime_us",
  latency: "dev/cpu_dma_latency",
  irq: (number) => `proc/irq/${number}/smp_affinity_list`,
};

export class FakePi {
  root = scratch();
  env = { RTBED_FAKE_HARDWARE: this.root };

  constructor(files = {}) {
    this.set({
      "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.4\0",
      "proc/sys/kernel/sched_rt_period_us": 1000000,
      "proc/mounts": "cgroup2 /sys/fs/cgroup cgroup2 rw 0 0",
      "proc/irq/30/eth0/.keep": "",
      "sys/fs/cgroup/cgroup.controllers": "cpuset cpu io pids",
      "sys/fs/cgroup/cgroup.subtree_control": "pids",
      "sys/class/thermal/thermal_zone0/type": "cpu-thermal",
      "sys/class/hwmon/hwmon1/name": "rpi_volt",
      [`${CPU}/online`]: "0-3",
      [`${CPU}/cpufreq/policy0/scaling_available_governors`]: "ondemand powersave performance schedutil",
      [`${CPU}/cpufreq/policy0/scaling_cur_freq`]: 1800000,
      [PI.governor]: "ondemand",
      [PI.threshold]: 50,
      [PI.runtime]: 950000,
      [PI.latency]: new Int32Array([2e9]),
      [PI.irq(30)]: "0-3",
      [PI.irq(31)]: "2-3",
      [PI.alarm]: 0,
    });
    for (const cpu of [0, 1, 2, 3]) {
      mkdirSync(join(this.root, CPU, `cpu${cpu}`));
      symlinkSync("../cpufreq/policy0", join(this.root, CPU, `cpu${cpu}/cpufreq`));
    }
    this.show();
    this.set(files);
  }

  /** What the firmware and the thermometer say from now on. */
  show({ celsius = 45, megahertz = 1800, flags = 0 } = {}) {
    this.set({
      [PI.temperature]: celsius * 1000,
      [PI.clock]: `frequency(48)=${megahertz * 1e6}`,
      [PI.flags]: `throttled=0x${flags.toString(16)}`,
    });
  }

  /** Null removes. A reader never sees half a file, as it would not of the kernel's. */
  set(files) {
    for (const [name, content] of Object.entries(files)) {
      const path = join(this.root, name);
      if (content === null) {
        rmSync(path, { recursive: true, force: true });
        continue;
      }
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(`${path}.draft`, content instanceof Int32Array ? content : `${content}`);
      renameSync(`${path}.draft`, path);
    }
  }

  read(name) {
    return readFileSync(join(this.root, name), "utf8");
  }

  /** The settings that a run must leave as it found them. */
  settings() {
    const files = [PI.governor, PI.threshold, PI.runtime, PI.irq(30), PI.irq(31)];
    const groups = readdirSync(join(this.root, "sys/fs/cgroup")).filter((name) => name.startsWith("rtbed"));
    return [...files.map((name) => this.read(name)), ...groups];
  }
}
