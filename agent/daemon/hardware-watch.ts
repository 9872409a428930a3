import { monotonicNs, pause } from "../../base/wait.js";
import { describeFlags, type HardwareReport, type Reading, type Spread } from "../../proto/conditions.js";
import type { Sensors } from "../host/hardware/sensors.js";

const PERIOD_MS = 250;

/** For the kernel's driver to be scheduled and to get its answer. */
const LAG_MARGIN_MS = 200;

class Extent {
  #count = 0;
  #sum = 0;
  #min = Number.POSITIVE_INFINITY;
  #max = Number.NEGATIVE_INFINITY;

  add(value: number): void {
    if (Number.isNaN(value)) return;
    this.#count++;
    this.#sum += value;
    this.#min = Math.min(this.#min, value);
    this.#max = Math.max(this.#max, value);
  }

  get spread(): Spread | null {
    return this.#count > 0 ? { min: this.#min, mean: this.#sum / this.#count, max: this.#max } : null;
  }
}

/** Reads the sensors from the start of a run to its end, on the agent's thread, which keeps off the measured CPUs. */
export class HardwareWatch {
  readonly #before: Reading;
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #temperature = new Extent();
  readonly #clock = new Extent();
  /** When each flag was first seen, from time zero. */
  readonly #raised = new Map<string, number>();
  #sticky: string[] | undefined;
  #alarm: boolean;
  #readings = 0;
  #missed = 0;

  constructor(
    private readonly sensors: Sensors,
    private readonly zeroNs: number,
  ) {
    this.#alarm = sensors.readAlarm();
    this.#before = this.sample();
    if (Object.keys(sensors.sources).length > 0) this.#timer = setInterval(() => this.sample(), PERIOD_MS);
  }

  sample(): Reading {
    const reading = this.#readFlags();
    this.#readings++;
    this.#temperature.add(reading.temperatureCelsius);
    this.#clock.add(reading.clockHz);
    if (!reading.flagsRead) this.#missed++;
    return reading;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  async finish(): Promise<HardwareReport> {
    this.stop();
    const after = this.sample();
    const { lagMs, sources } = this.sensors;
    for (let leftMs = lagMs && lagMs + LAG_MARGIN_MS; leftMs > 0; leftMs -= PERIOD_MS) {
      await pause(PERIOD_MS);
      this.#readFlags();
    }
    const gaps = [...this.sensors.gaps];
    if (sources.flags && this.#missed > 0) gaps.push(`flags: ${this.#missed} of ${this.#readings} readings failed`);
    if (this.#before.stickyFlags.length > 0) {
      const earlier = describeFlags(this.#before.stickyFlags);
      gaps.push(`flags: the firmware had reported ${earlier} before, so a return between two readings could be missed`);
    }
    const during = {
      readings: this.#readings,
      temperatureCelsius: this.#temperature.spread,
      clockHz: this.#clock.spread,
      raised: [...this.#raised].map(([flag, timeNs]) => ({ flag, timeNs })),
    };
    return { sources, gaps, before: this.#before, during, after };
  }

  /** A sticky bit is held against the reading before, not the first: something may clear it in between. */
  #readFlags(): Reading {
    const [reading, alarm] = [this.sensors.read(), this.sensors.readAlarm()];
    const fresh = reading.stickyFlags.filter((flag) => this.#sticky && !this.#sticky.includes(flag));
    for (const flag of [...(alarm && !this.#alarm ? ["under_voltage"] : []), ...reading.flags, ...fresh]) {
      if (!this.#raised.has(flag)) this.#raised.set(flag, monotonicNs() - this.zeroNs);
    }
    if (reading.flagsRead) this.#sticky = reading.stickyFlags;
    this.#alarm = alarm;
    return reading;
  }
}
