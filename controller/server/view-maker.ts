import { execFile } from "node:child_process";
import { constants, setPriority } from "node:os";
import { fileURLToPath } from "node:url";
import { InputError } from "../../base/errors.js";
import { Turns } from "../../base/wait.js";
import type { Job } from "../../dashboards/web/data/job.js";
import { EXIT } from "../cli/exit-codes.js";

const SCRIPT = fileURLToPath(new URL("../../dashboards/web/data/job.js", import.meta.url));
const LIMIT_MS = 300_000;
const MAX_WAITING = 16;
const MAX_OUTPUT_BYTES = 64 * 1024 ** 2;
const KEPT_BYTES = 8 * 1024 ** 2;

/**
 * Works out the page's reports, one at a time, in a process of the lowest priority. On the controller's thread they would
 * hold up its runs, and at its priority they would take CPU time from a local lab's measurements.
 */
export class ViewMaker {
  readonly #turns = new Turns();
  /** The oldest first. */
  readonly #kept = new Map<string, Buffer<ArrayBuffer>>();
  #waiting = 0;

  /** `version` changes whenever the result may. The signal ends the work. Throws InputError. */
  async make(job: Job, version: unknown, signal: AbortSignal): Promise<Buffer<ArrayBuffer>> {
    const key = JSON.stringify([job, version]);
    const kept = this.#kept.get(key);
    if (kept) return kept;
    if (this.#waiting >= MAX_WAITING) throw new Error(`${MAX_WAITING} views are being worked out already; try again`);
    this.#waiting++;
    try {
      return await this.#turns.take(async () => {
        signal.throwIfAborted();
        return this.#kept.get(key) ?? this.#keep(key, await runJob(job, signal));
      });
    } finally {
      this.#waiting--;
    }
  }

  #keep(key: string, view: Buffer<ArrayBuffer>): Buffer<ArrayBuffer> {
    this.#kept.set(key, view);
    let bytes = 0;
    for (const [old, { length }] of [...this.#kept].reverse()) {
      bytes += length;
      if (bytes > KEPT_BYTES) this.#kept.delete(old);
    }
    return view;
  }
}

function runJob(job: Job, signal: AbortSignal): Promise<Buffer<ArrayBuffer>> {
  const options = { encoding: "buffer", env: {}, signal, timeout: LIMIT_MS, maxBuffer: MAX_OUTPUT_BYTES } as const;
  return new Promise((resolve, reject) => {
    const { pid } = execFile(process.execPath, [SCRIPT, JSON.stringify(job)], options, (error, output, complaint) => {
      if (!error) return resolve(output);
      if (error.code === EXIT.badInput) return reject(new InputError(complaint.toString()));
      const cause = error.killed
        ? "it took too long"
        : complaint.toString().slice(0, 1000) || error.code || error.signal;
      reject(new Error(`the view could not be worked out (${cause}); try "rtbed report"`));
    });
    try {
      if (pid) setPriority(pid, constants.priority.PRIORITY_LOW);
    } catch {
      // It has ended already, and its callback says why.
    }
  });
}
