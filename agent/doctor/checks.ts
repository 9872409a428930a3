// What would spoil any measurement on a node. A problem makes runs invalid; a warning makes their numbers worse.
import { statfsSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { describeFlags, type Finding, formatCelsius, remedyForFlags } from "../../proto/conditions.js";
import { formatQuantity } from "../../proto/units.js";
import { readGovernor, readRealtimeShare } from "../host/facts.js";
import { FAKE_VARIABLE, namesIn, readNumber } from "../host/hardware/root.js";
import { memoryBytes } from "../host/kernel-text.js";
import { REALTIME_REMEDY } from "../schedulers/cpu/remedies.js";
import { onlineCpus } from "../tuning/knob.js";
import type { Survey } from "./survey.js";

type Verdict = Omit<Finding, "check">;

/** Undefined where the check does not apply, or the node does not tell. */
type Check = (survey: Survey) => Verdict | undefined;

const LIMITS = { celsius: 70, load: 0.15, pressure: 0.05, wakeUs: 10, memoryBytes: 2 ** 27, diskBytes: 2 ** 30 };

/** Those that a thread reads without a system call. */
const FAST_CLOCKS = ["tsc", "arch_sys_counter", "kvm-clock", "hyperv_clocksource_tsc_page"];

const ok = (text: string): Verdict => ({ level: "ok", text, fix: "" });
const warning = (text: string, fix: string): Verdict => ({ level: "warning", text, fix });
const size = (bytes: number): string => formatQuantity(bytes, "bytes");
const percent = (ratio: number): string => formatQuantity(ratio, "ratio");
const tune = (setting: string): string => `Add "tuning: { ${setting} }" to the experiment.`;

const CHECKS: Record<string, Check> = {
  hardware: ({ facts: { fakeHardware, model } }) =>
    fakeHardware
      ? warning(`the sensors and settings are fake files in ${fakeHardware}`, `Unset ${FAKE_VARIABLE} for the agent.`)
      : ok(model),

  firmware({ sensors: { isPi, gaps }, vitals }) {
    if (!isPi) return undefined;
    const { flags, stickyFlags } = vitals.hardware!;
    if (flags.length > 0) {
      return { level: "problem", text: `the firmware reports ${describeFlags(flags)}`, fix: remedyForFlags(flags) };
    }
    if (stickyFlags.length > 0) {
      const fix = `${remedyForFlags(stickyFlags)} A reboot clears the record.`;
      return warning(`the firmware has reported ${describeFlags(stickyFlags)} earlier`, fix);
    }
    const unseen = gaps.filter((gap) => !gap.startsWith("temperature"));
    const fix = "Put the agent's user in the group video, and update the firmware and the kernel.";
    return unseen.length > 0 ? warning(unseen.join("; "), fix) : ok("no under-voltage and no throttling");
  },

  temperature({ vitals }) {
    const celsius = vitals.hardware!.temperatureCelsius;
    if (Number.isNaN(celsius)) return undefined;
    const text = `the CPU is at ${formatCelsius(celsius)}`;
    return celsius < LIMITS.celsius ? ok(text) : warning(`${text} before any load`, remedyForFlags([]));
  },

  governor({ root }) {
    const governor = readGovernor(onlineCpus(root), root);
    if (governor === "none") return undefined;
    if (governor === "performance") return ok("the governor is performance");
    return warning(`the governor is ${governor}, so the clock may not be at its best`, tune("governor: performance"));
  },

  idle_states({ root }) {
    const folder = join(root, "sys/devices/system/cpu/cpu0/cpuidle");
    const states = namesIn(folder, /^state/).filter((state) => readNumber(join(folder, state, "disable")) !== 1);
    if (states.length === 0) return undefined;
    const wakeUs = Math.max(...states.map((state) => readNumber(join(folder, state, "latency")) || 0));
    const text = `an idle CPU takes up to ${formatQuantity(wakeUs * 1000, "ns")} to wake`;
    return wakeUs <= LIMITS.wakeUs ? ok(text) : warning(text, tune("idle_states: off"));
  },

  rt_throttling({ root }) {
    const share = readRealtimeShare(root) ?? 1;
    if (share === 1) return ok("real-time threads are not throttled");
    return warning(
      `real-time threads can be stopped once they take ${percent(share)} of a CPU`,
      tune("rt_throttling: off"),
    );
  },

  irqbalance: ({ root }) =>
    namesIn(join(root, "proc"), /^\d+$/).some((pid) => readIfPresent(join(root, "proc", pid, "comm")) === "irqbalance")
      ? warning("irqbalance moves interrupts between CPUs during runs", 'Run "systemctl disable --now irqbalance".')
      : undefined,

  realtime: ({ facts }) =>
    facts.privileges!.realtime
      ? ok("real-time policies may be used")
      : warning("the kernel refuses the agent real-time policies", REALTIME_REMEDY),

  preemption: ({ facts: { preemption } }) =>
    preemption === "rt"
      ? ok("the kernel has PREEMPT_RT")
      : warning(
          `the kernel's preemption is "${preemption}", so its own work can delay real-time threads`,
          "For the lowest worst case, boot a kernel with PREEMPT_RT.",
        ),

  clock_source({ facts: { clockSource } }) {
    if (clockSource === "unknown") return undefined;
    if (FAST_CLOCKS.includes(clockSource)) return ok(`the clock source is ${clockSource}`);
    return warning(
      `the clock source ${clockSource} is slow or coarse`,
      "Boot with clocksource=tsc, if the CPU has it.",
    );
  },

  virtual_machine: ({ root }) =>
    /^flags\s*:.*\bhypervisor\b/m.test(readIfPresent(join(root, "proc/cpuinfo")) ?? "")
      ? warning("this is a virtual machine, whose host can stop it at any time", "Measure on a physical node.")
      : undefined,

  smt: ({ root }) =>
    readNumber(join(root, "sys/devices/system/cpu/smt/active")) === 1
      ? warning("two CPUs share each core, and slow each other", "Boot with nosmt.")
      : undefined,

  load({ vitals: { cpuLoad, ioPressure } }) {
    const fix = 'Stop what else runs on the node; "top" shows it.';
    if (cpuLoad > LIMITS.load) return warning(`the CPUs are ${percent(cpuLoad)} busy without a run`, fix);
    if (ioPressure > LIMITS.pressure) return warning(`tasks wait for I/O ${percent(ioPressure)} of the time`, fix);
    return Number.isNaN(cpuLoad) ? undefined : ok(`the CPUs are ${percent(cpuLoad)} busy`);
  },

  memory({ vitals: { memoryAvailableBytes, memoryPressure } }) {
    if (Number.isNaN(memoryAvailableBytes)) return undefined;
    const [text, fix] = [`${size(memoryAvailableBytes)} of memory is free`, "Stop other programs, such as a desktop."];
    if (memoryPressure > LIMITS.pressure) return warning(`tasks wait for memory, and ${text}`, fix);
    return memoryAvailableBytes < LIMITS.memoryBytes ? warning(`only ${text}`, fix) : ok(text);
  },

  swap({ root }) {
    const meminfo = readIfPresent(join(root, "proc/meminfo")) ?? "";
    const used = memoryBytes(meminfo, "SwapTotal") - memoryBytes(meminfo, "SwapFree");
    const text = `${size(used)} is swapped out, and a thread that touches such a page stalls`;
    return used > 0 ? warning(text, 'Run "swapoff -a".') : undefined;
  },

  disk({ scratchFolder }) {
    const { bavail, bsize } = statfsSync(scratchFolder);
    const text = `${size(bavail * bsize)} is free for samples and scratch files`;
    return bavail * bsize < LIMITS.diskBytes ? warning(`only ${text}`, `Make room in ${scratchFolder}.`) : ok(text);
  },
};

/** A setting that the experiment tunes is judged by that requirement instead. */
export function checkFitness(survey: Survey): Finding[] {
  return Object.entries(CHECKS).flatMap(([check, judge]) => {
    const verdict = survey.requirements.some(({ kind }) => kind === check) ? undefined : judge(survey);
    return verdict ? { check, ...verdict } : [];
  });
}
