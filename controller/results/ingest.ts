import { EventEmitter } from "node:events";
import { constants, existsSync } from "node:fs";
import { readdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { makeFolder, readIfPresent, replaceFile, syncFolder, withFile } from "../../base/files.js";
import { shedBuffers } from "../../base/heap.js";
import { Turns } from "../../base/wait.js";
import { NAME, receipts } from "../../proto/calls.js";
import type { Connection } from "../../proto/connection.js";
import type { Chunk } from "../../proto/messages.js";
import { isPathPart } from "../../proto/run-files.js";
import { nodeFolder } from "./format.js";
import { locateRun } from "./stored.js";

const REMEMBER_RUNS_MS = 30 * 24 * 3600_000;

export interface Arrival {
  node: string;
  file: string;
  /** Why it could not be stored. The agent keeps it and sends it again. */
  fault?: string;
}

/**
 * Writes the chunks that agents send into their runs' folders, and answers each with a receipt once it is on disk.
 * A file's size is its only state, so a chunk that comes twice, or after a restart of either side, does no harm.
 */
export class Ingest {
  /** An Arrival for each chunk, under `run <id>`. */
  readonly #arrivals = new EventEmitter().setMaxListeners(0);
  readonly #turns = new Turns();

  /** `folder` remembers where each run's results go, and takes those of runs that it does not know. */
  constructor(
    private readonly folder: string,
    private readonly connection: Connection,
    private readonly log: (line: string) => void,
  ) {}

  async expect(run: string, runDir: string): Promise<void> {
    await makeFolder(join(this.folder, "runs"));
    await replaceFile(join(this.folder, "runs", run), JSON.stringify(runDir));
  }

  /** Does `work`, such as moving a run's folder, while no chunk is being stored. */
  between<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.take(work);
  }

  /** Returns the function that ends the listening. */
  listen(run: string, hear: (arrival: Arrival) => void): () => void {
    this.#arrivals.on(`run ${run}`, hear);
    return () => this.#arrivals.off(`run ${run}`, hear);
  }

  /** Stores chunks until the signal is aborted. */
  async receive(signal: AbortSignal): Promise<void> {
    await this.#forgetOldRuns();
    await this.connection.receiveChunks(async (chunk, node) => {
      const { run, file } = chunk;
      try {
        const storedBytes = await this.between(() => this.store(chunk, node));
        this.connection.tell(receipts, node, { run, file, storedBytes });
        this.#arrivals.emit(`run ${run}`, { node, file });
        shedBuffers(chunk.data.length);
      } catch (error) {
        this.log(`cannot store results from ${node}: ${messageOf(error)}`);
        this.#arrivals.emit(`run ${run}`, { node, file, fault: messageOf(error) });
      }
    }, signal);
  }

  /** Returns how much of the file is on disk. A chunk that would leave a gap is not written. */
  async store({ run, file, offset, data }: Chunk, node: string): Promise<number> {
    if (
      !NAME.test(node) ||
      ![run, ...file.split("/")].every(isPathPart) ||
      !Number.isSafeInteger(offset) ||
      offset < 0
    ) {
      throw new Error("a chunk has a bad name or offset");
    }
    const path = join(this.#dirOf(run), nodeFolder(node), file);
    if (offset > 0 && !existsSync(path)) return 0;
    if (offset === 0) await makeFolder(dirname(path));
    const stored = await withFile(path, constants.O_WRONLY | constants.O_CREAT, async (target) => {
      let { size } = await target.stat();
      while (size >= offset && size < offset + data.length) {
        size += (await target.write(data, size - offset, offset + data.length - size, size)).bytesWritten;
      }
      await target.datasync();
      return size;
    });
    if (offset === 0) await syncFolder(dirname(path));
    return stored;
  }

  #dirOf(run: string): string {
    const known = readIfPresent(join(this.folder, "runs", run));
    const dir: string | undefined = known && locateRun(JSON.parse(known), run);
    return dir && existsSync(dir) ? dir : join(this.folder, "unclaimed", run);
  }

  async #forgetOldRuns(): Promise<void> {
    for (const run of await readdir(join(this.folder, "runs")).catch(() => [])) {
      const path = join(this.folder, "runs", run);
      const { mtimeMs } = await stat(path).catch(() => ({ mtimeMs: Date.now() }));
      if (Date.now() - mtimeMs > REMEMBER_RUNS_MS) await rm(path, { force: true });
    }
  }
}
