import { readFileSync } from "node:fs";
import { readIfPresent } from "../../base/files.js";

/** What some CPUs have spent since boot, in the kernel's ticks. `stat` is the text of /proc/stat. */
export function cpuTicks(
  cpus: readonly number[],
  stat = readFileSync("/proc/stat", "latin1"),
): { busy: number; all: number } {
  const ticks = { busy: 0, all: 0 };
  for (const [, cpu, line] of stat.matchAll(/^cpu(\d+) (.*)$/gm)) {
    if (!cpus.includes(Number(cpu))) continue;
    const [user = 0, nice = 0, system = 0, idle = 0, ioWait = 0, irq = 0, softIrq = 0, stolen = 0] = line!
      .split(" ")
      .map(Number);
    const busy = user + nice + system + irq + softIrq + stolen;
    ticks.busy += busy;
    ticks.all += busy + idle + ioWait;
  }
  return ticks;
}

/** What a process has spent, in the same ticks, or 0 once it is gone. Its name may hold spaces and brackets. */
export function processTicks(pid: number): number {
  const stat = readIfPresent(`/proc/${pid}/stat`) ?? "";
  const [user = 0, system = 0] = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, 13)
    .map(Number);
  return user + system;
}
