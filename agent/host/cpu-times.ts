import { readFileSync } from "node:fs";
import { sum } from "../../base/collections.js";
import { readIfPresent } from "../../base/files.js";
import { type CpuTicks, parseCpuTicks, parseTaskStat } from "./kernel-text.js";

/** What some CPUs have spent since boot, in the kernel's ticks. `stat` is the text of /proc/stat. */
export function cpuTicks(cpus: readonly number[], stat = readFileSync("/proc/stat", "latin1")): CpuTicks {
  const lines = parseCpuTicks(stat);
  const own = cpus.flatMap((cpu) => lines.get(`cpu${cpu}`) ?? []);
  return { busy: sum(own.map(({ busy }) => busy)), all: sum(own.map(({ all }) => all)) };
}

/** What a process has spent, in the same ticks, or 0 once it is gone. */
export function processTicks(pid: number): number {
  return parseTaskStat(readIfPresent(`/proc/${pid}/stat`))?.ticks ?? 0;
}
