import { Point } from "@influxdata/influxdb-client";
import { messageOf } from "../../base/errors.js";
import { plural } from "../../base/text.js";
import { pause } from "../../base/wait.js";
import { FLAGS, type Vitals } from "../../proto/conditions.js";
import { lineOf } from "./influx-lines.js";
import { type InfluxWriter, RejectedError } from "./influx-writer.js";

const SEND_EVERY_MS = 1000;
const RETRY_MS = 2000;
const MAX_WAITING = 20_000;

export interface HeardVitals {
  node: string;
  /** Empty while it is idle. */
  run: string;
  isFake: boolean;
  vitals: Vitals;
}

/** A figure that the node could not read has no field. */
function vitalsLine({ node, run, isFake, vitals }: HeardVitals, unixMs: number): string {
  const { hardware } = vitals;
  const flags = hardware?.flagsRead ? FLAGS.map((flag) => [flag, Number(hardware.flags.includes(flag))]) : [];
  const figures: Record<string, number | undefined> = {
    cpu_load: vitals.cpuLoad,
    memory_used: vitals.memoryUsedBytes,
    memory_available: vitals.memoryAvailableBytes,
    cpu_pressure: vitals.cpuPressure,
    memory_pressure: vitals.memoryPressure,
    io_pressure: vitals.ioPressure,
    temperature: hardware?.temperatureCelsius,
    clock: hardware?.clockHz,
    ...Object.fromEntries(flags),
  };
  const point = new Point("rtbed_node").tag("node", node).tag("hardware", isFake ? "fake" : "real");
  for (const [field, value] of Object.entries(figures)) if (Number.isFinite(value)) point.floatField(field, value);
  return lineOf(point.stringField("run", run).timestamp(`${unixMs}000000`));
}

/** Sends the nodes' vitals to InfluxDB. No folder holds them, so a long outage loses the later ones, and says so. */
export class NodeFeed {
  readonly #waiting: string[] = [];
  #dropped = 0;

  constructor(
    private readonly writer: InfluxWriter,
    private readonly log: (line: string) => void,
  ) {}

  add(heard: HeardVitals): void {
    if (this.#waiting.length < MAX_WAITING) this.#waiting.push(vitalsLine(heard, Date.now()));
    else this.#dropped++;
  }

  async pump(signal: AbortSignal): Promise<void> {
    for (let isUp = true; !signal.aborted; ) {
      await pause(isUp ? SEND_EVERY_MS : RETRY_MS, signal);
      // The last points are sent on the way out, unless the server is known to be away.
      if (isUp || !signal.aborted) isUp = await this.#send(isUp);
    }
  }

  /** False in an outage. */
  async #send(wasUp: boolean): Promise<boolean> {
    const points = [...this.#waiting];
    try {
      await this.writer.write(points);
    } catch (error) {
      if (wasUp) this.log(`InfluxDB did not take the nodes' vitals: ${messageOf(error)}`);
      if (error instanceof RejectedError) this.#waiting.splice(0, points.length);
      return false;
    }
    this.#waiting.splice(0, points.length);
    if (this.#dropped > 0) this.log(`${plural(this.#dropped, "reading")} of the nodes' vitals were lost in the outage`);
    this.#dropped = 0;
    return true;
  }
}
