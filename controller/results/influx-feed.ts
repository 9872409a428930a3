import { join } from "node:path";
import type { Point } from "@influxdata/influxdb-client";
import { codeOf, messageOf } from "../../base/errors.js";
import { readRange } from "../../base/files.js";
import { Bell, holdsWithin, pause } from "../../base/wait.js";
import { decodeIntervals, INTERVALS } from "../../proto/run-files.js";
import { metricsOf } from "../analysis/metrics.js";
import { readRun } from "./campaign-folder.js";
import type { RoleRecord, RunRecord } from "./format.js";
import { intervalPoints, resultPoints } from "./influx-points.js";
import { type InfluxWriter, RejectedError } from "./influx-writer.js";
import { measurementsOf } from "./measurements.js";

const READ_BYTES = 256 * 1024;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 4000;
const MAX_WAITING_RUNS = 100_000;

interface Cursor {
  /** Of each role's intervals, the bytes that InfluxDB has. */
  sentBytes: Map<string, number>;
  endedUnixNs?: bigint;
  warn(text: string): void;
}

/** The server did not take a write, but may later. */
class OutageError extends Error {}

/**
 * Copies run folders into InfluxDB as they grow. It holds positions and no points, and moves a position only after a
 * write has succeeded, so an outage loses nothing and costs no memory.
 */
export class InfluxFeed {
  readonly #cursors = new Map<string, Cursor>();
  readonly #bell = new Bell();
  #failing = false;

  constructor(private readonly writer: InfluxWriter) {}

  /** The folder must hold its run.json. `warn` hears of trouble with this run's points. */
  follow(runDir: string, warn: (text: string) => void): void {
    if (this.#cursors.size >= MAX_WAITING_RUNS) warn("too many runs wait for InfluxDB; this one will not be sent");
    else this.#cursors.set(runDir, { sentBytes: new Map(), warn });
  }

  wake(): void {
    this.#bell.ring();
  }

  /** The run's folder is final. */
  end(runDir: string): void {
    const cursor = this.#cursors.get(runDir);
    if (cursor) cursor.endedUnixNs = BigInt(Date.now()) * 1_000_000n;
    this.wake();
  }

  /** Tells whether InfluxDB got all of the runs under `dir` in time. */
  caughtUp(dir: string, limitMs: number): Promise<boolean> {
    return holdsWithin(() => ![...this.#cursors.keys()].some((runDir) => runDir.startsWith(`${dir}/`)), limitMs);
  }

  async pump(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.wake());
    for (let retryMs = FIRST_RETRY_MS; !signal.aborted; ) {
      if (await this.#sendAll(signal)) {
        retryMs = FIRST_RETRY_MS;
        await this.#bell.wait(60_000);
      } else {
        await pause(retryMs, signal);
        retryMs = Math.min(retryMs * 2, LAST_RETRY_MS);
      }
    }
  }

  /** False in an outage. */
  async #sendAll(signal: AbortSignal): Promise<boolean> {
    for (const [runDir, cursor] of this.#cursors) {
      if (signal.aborted) break;
      try {
        await this.#sendRun(runDir, cursor);
      } catch (error) {
        if (error instanceof OutageError) {
          if (!this.#failing) cursor.warn(error.message);
          this.#failing = true;
          return false;
        }
        cursor.warn(`cannot send ${runDir} to InfluxDB: ${messageOf(error)}`);
        this.#cursors.delete(runDir);
      }
    }
    return true;
  }

  async #sendRun(runDir: string, cursor: Cursor): Promise<void> {
    const { endedUnixNs } = cursor;
    const run = await readRun(runDir);
    for (const role of run.zero ? run.roles : []) while (await this.#sendSome(runDir, run, role, cursor));
    if (endedUnixNs === undefined) return;
    await this.#write(resultPoints(run, endedUnixNs), cursor);
    this.#cursors.delete(runDir);
  }

  /** False once there is nothing new. */
  async #sendSome(runDir: string, run: RunRecord, role: RoleRecord, cursor: Cursor): Promise<boolean> {
    const sent = cursor.sentBytes.get(role.folder) ?? 0;
    const bytes = await readRange(join(runDir, role.folder, INTERVALS), sent, READ_BYTES).catch((error) => {
      if (codeOf(error) === "ENOENT") return new Uint8Array();
      throw error;
    });
    const { intervals, usedBytes } = decodeIntervals(bytes);
    if (usedBytes === 0) return false;
    const points = intervals.flatMap((one) => intervalPoints(run, one.startNs, metricsOf(measurementsOf(role, one))));
    await this.#write(points, cursor);
    cursor.sentBytes.set(role.folder, sent + usedBytes);
    return true;
  }

  async #write(points: Point[], cursor: Cursor): Promise<void> {
    const { url } = this.writer.config;
    try {
      await this.writer.write(points);
      this.#failing = false;
    } catch (error) {
      const kept = "The run folders have all the data";
      if (error instanceof RejectedError)
        cursor.warn(`InfluxDB at ${url} rejected points (${error.message}). ${kept}.`);
      else throw new OutageError(`InfluxDB at ${url} takes no points (${messageOf(error)}). ${kept}; trying again.`);
    }
  }
}
