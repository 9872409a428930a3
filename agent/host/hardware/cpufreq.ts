import { accessSync, constants, existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { unique } from "../../../base/collections.js";
import { readIfPresent } from "../../../base/files.js";

export const CPU_FOLDER = "sys/devices/system/cpu";

/** The folders of these CPUs' clocks. CPUs that share a clock share one. */
export function clocksOf(root: string, cpus: readonly number[]): string[] {
  const links = cpus.map((cpu) => join(root, CPU_FOLDER, `cpu${cpu}/cpufreq`));
  return unique(links.filter((link) => existsSync(link)).map((link) => realpathSync(link)));
}

/** Whether this process could choose the frequency of each of these CPUs itself. */
export function maySetFrequency(root: string, cpus: readonly number[]): boolean {
  const clocks = clocksOf(root, cpus);
  try {
    for (const clock of clocks) accessSync(join(clock, "scaling_setspeed"), constants.W_OK);
  } catch {
    return false;
  }
  const offers = (clock: string): boolean =>
    /\buserspace\b/.test(readIfPresent(join(clock, "scaling_available_governors")) ?? "");
  return clocks.length > 0 && clocks.every(offers);
}
