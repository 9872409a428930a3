import { appendFileSync } from "node:fs";

const LIMIT_BYTES = 1024 * 1024;

/** A run's log file. It stops growing at 1 MiB and says so. It never throws: a full disk must not hide the fault. */
export class BoundedLog {
  #bytes = 0;

  constructor(private readonly path: string) {}

  line(text: string): void {
    this.write(Buffer.from(`${new Date().toISOString()} ${text}\n`));
  }

  write(data: Buffer): void {
    if (this.#bytes > LIMIT_BYTES) return;
    const kept = data.subarray(0, LIMIT_BYTES - this.#bytes);
    this.#bytes += data.length;
    try {
      appendFileSync(this.path, kept);
      if (kept.length < data.length) appendFileSync(this.path, "\n[the log is cut here, at 1 MiB]\n");
    } catch {
      // Whatever keeps the log from being written also stops the samples, and is reported there.
    }
  }
}
