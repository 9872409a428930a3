import { join } from "node:path";
import { readIfPresent } from "../../../base/files.js";
import { monotonicNs } from "../../../base/wait.js";
import type { Vitals } from "../../../proto/conditions.js";
import { memoryBytes, parseCpuTicks, parseStalledNs } from "../kernel-text.js";
import type { Sensors } from "./sensors.js";

const PERIOD_NS = { idle: 5e9, inRun: 0.9e9 };

interface Totals {
  atNs: number;
  busyTicks: number;
  allTicks: number;
  /** The time in which some task waited for the CPU, for memory and for I/O. */
  stalledNs: number[];
}

/** How busy the whole machine is. Its shares cover the time since the reading before. */
export class VitalsMeter {
  #last: Totals;
  #hasRead = false;

  constructor(
    private readonly sensors: Sensors,
    private readonly proc = "/proc",
  ) {
    this.#last = this.#totals();
  }

  /** For each heartbeat: null unless a reading is due. */
  readIfDue(inRun: boolean): Vitals | null {
    const periodNs = inRun || !this.#hasRead ? PERIOD_NS.inRun : PERIOD_NS.idle;
    return monotonicNs() - this.#last.atNs >= periodNs ? this.read() : null;
  }

  read(): Vitals {
    const [before, now] = [this.#last, this.#totals()];
    this.#last = now;
    this.#hasRead = true;
    const [cpuPressure, memoryPressure, ioPressure] = now.stalledNs.map((ns, index) =>
      Math.min(1, (ns - before.stalledNs[index]!) / (now.atNs - before.atNs)),
    ) as [number, number, number];
    const meminfo = this.#read("meminfo");
    const memoryAvailableBytes = memoryBytes(meminfo, "MemAvailable");
    return {
      // The kernel's count of time spent waiting for I/O can go backwards.
      cpuLoad: Math.min(1, (now.busyTicks - before.busyTicks) / (now.allTicks - before.allTicks)),
      memoryUsedBytes: memoryBytes(meminfo, "MemTotal") - memoryAvailableBytes,
      memoryAvailableBytes,
      cpuPressure,
      memoryPressure,
      ioPressure,
      hardware: this.sensors.read(),
    };
  }

  #totals(): Totals {
    const { busy = Number.NaN, all = Number.NaN } = parseCpuTicks(this.#read("stat")).get("cpu") ?? {};
    const stalledNs = ["cpu", "memory", "io"].map((resource) => parseStalledNs(this.#read(`pressure/${resource}`)));
    return { atNs: monotonicNs(), busyTicks: busy, allTicks: all, stalledNs };
  }

  #read(path: string): string {
    return readIfPresent(join(this.proc, path)) ?? "";
  }
}
