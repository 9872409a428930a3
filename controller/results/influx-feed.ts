import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sum } from "../../base/collections.js";
import { messageOf } from "../../base/errors.js";
import { Bell, holdsWithin, pause } from "../../base/wait.js";
import { IntervalLines, resultLines } from "./influx-points.js";
import { BATCH_LINES, type InfluxWriter, RejectedError } from "./influx-writer.js";
import { locateRun, readRun } from "./stored.js";

/** A pass for each piece that arrives would take a local lab's CPUs from what it measures. */
const GATHER_MS = 700;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 4000;
const MAX_WAITING_RUNS = 100_000;

interface Cursor {
  /** Where the run began. */
  runDir: string;
  /** Of each role's intervals, the bytes that InfluxDB has. */
  sentBytes: Map<string, number>;
  ended: boolean;
  /** From when InfluxDB knows that the run has started. */
  intervals?: IntervalLines;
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
  readonly #haste = new Bell();
  #failing = false;

  /** `folder` has a file for each run that is not all sent. Those that the last controller left are sent anew. */
  constructor(
    private readonly writer: InfluxWriter,
    private readonly folder: string,
    log: (line: string) => void,
  ) {
    mkdirSync(folder, { recursive: true });
    for (const run of readdirSync(folder)) {
      const runDir = readFileSync(join(folder, run), "utf8");
      this.#cursors.set(run, { runDir, sentBytes: new Map(), ended: true, warn: log });
    }
  }

  /** The last write was not taken, and waits to be tried again. */
  get isFailing(): boolean {
    return this.#failing;
  }

  /** The folder must hold its run.json. `warn` hears of trouble with this run's points. */
  follow(run: string, runDir: string, warn: (text: string) => void): void {
    if (this.#cursors.size >= MAX_WAITING_RUNS) {
      warn('too many runs wait for InfluxDB; send this campaign later with "rtbed export --influx"');
      return;
    }
    writeFileSync(join(this.folder, run), runDir);
    this.#cursors.set(run, { runDir, sentBytes: new Map(), ended: false, warn });
  }

  wake(): void {
    this.#bell.ring();
  }

  /** The run's folder is final. */
  end(run: string): void {
    const cursor = this.#cursors.get(run);
    if (cursor) cursor.ended = true;
    this.wake();
  }

  /** A run that has ended was set aside for another attempt, which its points must come to say. */
  supersede(run: string, runDir: string, warn: (text: string) => void): void {
    this.follow(run, runDir, warn);
    this.end(run);
  }

  /** Tells whether InfluxDB got all of the runs under `dir` in time. */
  caughtUp(dir: string, limitMs: number): Promise<boolean> {
    this.#haste.ring();
    return holdsWithin(() => ![...this.#cursors.values()].some(({ runDir }) => runDir.startsWith(`${dir}/`)), limitMs);
  }

  async pump(signal: AbortSignal): Promise<void> {
    for (const bell of [this.#haste, this.#bell]) signal.addEventListener("abort", () => bell.ring());
    for (let retryMs = FIRST_RETRY_MS; !signal.aborted; ) {
      if (await this.#sendAll(signal)) {
        retryMs = FIRST_RETRY_MS;
        await this.#haste.wait(GATHER_MS);
        await this.#bell.wait(60_000);
      } else {
        await pause(retryMs, signal);
        retryMs = Math.min(retryMs * 2, LAST_RETRY_MS);
      }
    }
  }

  /** False in an outage. */
  async #sendAll(signal: AbortSignal): Promise<boolean> {
    for (const [run, cursor] of this.#cursors) {
      if (signal.aborted) break;
      const dir = locateRun(cursor.runDir, run);
      // The folder of an attempt is set aside for the next, and what was read meanwhile may be the next one's.
      const hasMoved = (): boolean => locateRun(cursor.runDir, run) !== dir;
      try {
        await this.#sendRun(run, dir, cursor, hasMoved);
      } catch (error) {
        if (error instanceof OutageError) {
          if (!this.#failing) cursor.warn(error.message);
          this.#failing = true;
          return false;
        }
        if (hasMoved()) continue;
        cursor.warn(`cannot send ${dir} to InfluxDB: ${messageOf(error)}`);
        this.#forget(run, cursor);
      }
    }
    return true;
  }

  async #sendRun(id: string, dir: string, cursor: Cursor, hasMoved: () => boolean): Promise<void> {
    const { ended, sentBytes } = cursor;
    const run = readRun(dir);
    if (hasMoved()) return this.wake();
    if (run.zero && !cursor.intervals) {
      const intervals = new IntervalLines(run);
      await this.#write(intervals.charts.roles(), cursor);
      cursor.intervals = intervals;
    }
    // Many roles share a write: each costs InfluxDB a sync, and a large lab has only a few lines from each.
    const [batch, reached] = [[] as string[][], new Map(sentBytes)];
    const flush = async (): Promise<void> => {
      await this.#write(batch.splice(0).flat(), cursor);
      cursor.sentBytes = new Map(reached);
    };
    for (const role of run.zero ? run.roles : []) {
      for (;;) {
        const offset = reached.get(role.folder) ?? 0;
        const { lines, usedBytes } = await cursor.intervals!.read(dir, role, offset);
        if (hasMoved()) return this.wake();
        if (usedBytes === 0) break;
        batch.push(lines);
        reached.set(role.folder, offset + usedBytes);
        if (sum(batch.map(({ length }) => length)) >= BATCH_LINES) await flush();
      }
    }
    if (batch.length > 0) await flush();
    if (!ended) return;
    await this.#write(resultLines(run), cursor);
    this.#forget(id, cursor);
  }

  #forget(run: string, cursor: Cursor): void {
    // It was superseded meanwhile, and is to be sent again.
    if (this.#cursors.get(run) !== cursor) return;
    this.#cursors.delete(run);
    rmSync(join(this.folder, run), { force: true });
  }

  async #write(lines: string[], cursor: Cursor): Promise<void> {
    const { url } = this.writer.config;
    try {
      await this.writer.write(lines);
      this.#failing = false;
    } catch (error) {
      const kept = "The run folders have all the data";
      if (error instanceof RejectedError)
        cursor.warn(`InfluxDB at ${url} rejected points (${error.message}). ${kept}.`);
      else throw new OutageError(`InfluxDB at ${url} takes no points (${messageOf(error)}). ${kept}; trying again.`);
    }
  }
}
