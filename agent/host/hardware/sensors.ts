// A node's temperature, and a Raspberry Pi's clock rate and firmware flags.
import { join } from "node:path";
import { codeOf, messageOf } from "../../../base/errors.js";
import { readIfPresent } from "../../../base/files.js";
import { FLAGS, type Reading } from "../../../proto/conditions.js";
import { askFirmware, MAILBOXES } from "./mailbox.js";
import { HARDWARE_ROOT, namesIn, readNumber } from "./root.js";

const STICKY_SHIFT = 16;
const UNDER_VOLTAGE = 1;

/** The kernel's driver asks the firmware this often, clears its own copy of the sticky bits, and shows what it got. */
const DRIVER_PERIOD_MS = 2000;

const CPU_SENSOR = /cpu|soc|x86_pkg_temp|coretemp|k10temp/;

interface Source {
  name: string;
  /** NaN if it fails. */
  read(): number;
}

/** Finds the best source of each figure once. A reading then takes a few small reads, on the calling thread. */
export class Sensors {
  readonly isPi: boolean;
  /** Where each figure comes from. */
  readonly sources: Record<string, string> = {};
  /** What cannot be read, or only in part, and why. */
  readonly gaps: string[] = [];
  /** How late the flags may show an event. */
  readonly lagMs: number = 0;
  readonly #temperature: Source | undefined;
  readonly #clock: Source | undefined;
  readonly #flags: Source | undefined;
  readonly #alarm: Source | undefined;

  constructor(private readonly root = HARDWARE_ROOT) {
    this.isPi = /^Raspberry Pi/.test(readIfPresent(join(root, "proc/device-tree/model")) ?? "");
    this.#temperature = this.#findThermometer();
    if (!this.#temperature) this.gaps.push("temperature: the node has no sensor for its CPU");
    if (this.isPi) {
      const { mailbox, obstacle } = this.#findMailbox();
      const [alarm] = this.#labelled("sys/class/hwmon", "name", /^rpi_volt$/);
      this.#alarm = alarm ? this.#file(`${alarm}/in0_lcrit_alarm`, 1) : undefined;
      if (mailbox) {
        this.#flags = this.#firmware(mailbox, "get_throttled");
        this.#clock = this.#firmware(mailbox, "measure_clock arm");
      } else {
        this.#flags = this.#findDriverFlags() ?? this.#alarm;
        this.#clock = this.#file("sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq", 1000);
        this.lagMs = this.#flags ? DRIVER_PERIOD_MS : 0;
        const known = this.#clock ? "only the rate that the kernel asked for is known" : "it is not known";
        this.gaps.push(`clock: ${known}, as ${obstacle}`);
        if (!this.#flags) this.gaps.push(`flags: none is known, as ${obstacle}`);
        else if (this.#flags === this.#alarm) this.gaps.push(`flags: only under-voltage is known, as ${obstacle}`);
      }
    }
    const found = { temperature: this.#temperature, clock: this.#clock, flags: this.#flags };
    for (const [figure, source] of Object.entries(found)) if (source) this.sources[figure] = source.name;
  }

  read(): Reading {
    const bits = this.#flags?.read() ?? Number.NaN;
    const namesOf = (mask: number): string[] => FLAGS.filter((_, bit) => mask & (1 << bit));
    return {
      temperatureCelsius: this.#temperature?.read() ?? Number.NaN,
      clockHz: this.#clock?.read() ?? Number.NaN,
      flagsRead: !Number.isNaN(bits),
      flags: namesOf(bits),
      stickyFlags: namesOf(bits >> STICKY_SHIFT),
    };
  }

  /** The driver saw under-voltage in its last period. It shows a dip that a sticky bit from earlier would hide. */
  readAlarm(): boolean {
    return this.#alarm?.read() === UNDER_VOLTAGE;
  }

  #findThermometer(): Source | undefined {
    const files = [
      ...this.#labelled("sys/class/thermal", "type", CPU_SENSOR).map((zone) => `${zone}/temp`),
      ...this.#labelled("sys/class/hwmon", "name", CPU_SENSOR).map((chip) => `${chip}/temp1_input`),
    ];
    for (const path of files) {
      const millidegrees = this.#file(path, 1);
      if (millidegrees) return { ...millidegrees, read: () => millidegrees.read() / 1000 };
    }
    return undefined;
  }

  #findMailbox(): { mailbox?: string; obstacle?: string } {
    let obstacle = "there is no /dev/vcio";
    for (const mailbox of MAILBOXES) {
      try {
        askFirmware(join(this.root, mailbox), "get_throttled");
        return { mailbox };
      } catch (error) {
        if (codeOf(error) === "EACCES") obstacle = `the agent may not open /${mailbox}`;
        else if (codeOf(error) !== "ENOENT") obstacle = `/${mailbox} gave no answer (${messageOf(error)})`;
      }
    }
    return { obstacle };
  }

  /** Raspberry Pi's own kernels have the file. Its folder's name differs between models. */
  #findDriverFlags(): Source | undefined {
    const platform = "sys/devices/platform";
    const paths = namesIn(join(this.root, platform), /^soc/).map((soc) => `${platform}/${soc}/${soc}:firmware`);
    return paths
      .map((folder) => `${folder}/get_throttled`)
      .map((path) => ({ name: `/${path}`, read: () => Number(`0x${readIfPresent(join(this.root, path))}`) }))
      .find(({ read }) => !Number.isNaN(read()));
  }

  #firmware(mailbox: string, command: string): Source {
    const read = (): number => {
      try {
        return askFirmware(join(this.root, mailbox), command);
      } catch {
        return Number.NaN;
      }
    };
    return { name: `/${mailbox}`, read };
  }

  #file(path: string, factor: number): Source | undefined {
    const read = (): number => readNumber(join(this.root, path)) * factor;
    return Number.isNaN(read()) ? undefined : { name: `/${path}`, read };
  }

  /** The devices of a class whose label file fits. */
  #labelled(folder: string, labelFile: string, pattern: RegExp): string[] {
    return namesIn(join(this.root, folder))
      .map((name) => `${folder}/${name}`)
      .filter((device) => pattern.test(readIfPresent(join(this.root, device, labelFile)) ?? ""));
  }
}
