import { randomBytes } from "node:crypto";
import { closeSync, constants, openSync, readFileSync, readSync, writeFileSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { parseCpuList } from "../../proto/cpu-list.js";
import { EVENTS, type KernelFile, LENGTH_MASK, type PageLayout, pageLayoutOf } from "../../proto/trace-files.js";
import { parseLostEvents } from "../host/kernel-text.js";
import { openTracefs } from "../host/tracefs.js";
import type { UndoJournal } from "../host/undo.js";

/** A tracefs instance with the scheduler's events. The journal removes it, once it is closed. */
export class TraceInstance {
  readonly cpus = parseCpuList(readIfPresent("/sys/devices/system/cpu/online") ?? "") ?? [0];
  readonly description: Omit<KernelFile, "processes">;
  readonly layout: PageLayout;
  readonly #tracefs = openTracefs();
  readonly #name = `rtbed-${process.pid}-${randomBytes(4).toString("hex")}`;
  readonly #pipes = new Map<number, number>();
  #guard: number | undefined;

  constructor() {
    const read = (path: string): string => readFileSync(join(this.#tracefs.root, "events", path), "utf8");
    try {
      const formats = Object.entries(EVENTS).map(([name, path]) => [name, read(`${path}/format`)]);
      this.description = { pageHeader: read("header_page"), formats: Object.fromEntries(formats) };
      this.layout = pageLayoutOf(this.description.pageHeader);
    } catch (error) {
      this.#tracefs.close();
      throw error;
    }
  }

  /** It records nothing until it is switched on. */
  async create(journal: UndoJournal, bufferBytes: number): Promise<void> {
    const takeBack = journal.note({ what: `the trace instance ${this.#name}`, traceInstance: this.#name });
    await mkdir(this.#path()).catch((error) => {
      takeBack();
      throw error;
    });
    // An instance starts with the options of the top level. Only when it overwrites do its pages show where a loss was.
    const settings = {
      tracing_on: "0",
      trace_clock: "mono",
      buffer_size_kb: `${Math.ceil(bufferBytes / 1024)}`,
      "options/overwrite": "1",
      "options/disable_on_free": "1",
      "options/stacktrace": "0",
    };
    for (const [file, text] of Object.entries(settings)) {
      await writeFile(this.#path(file), text, { flag: constants.O_WRONLY }).catch((error) => {
        // Not every kernel can record stacks.
        if (file !== "options/stacktrace") throw error;
      });
    }
    if (!readIfPresent(this.#path("trace_clock"))?.includes("[mono]"))
      throw new Error("the kernel did not take the monotonic trace clock");
    // If this process dies, the closing of this file stops the recording and frees the buffers.
    this.#guard = openSync(this.#path("free_buffer"), constants.O_WRONLY);
    for (const event of Object.values(EVENTS)) await writeFile(this.#path("events", event, "enable"), "1");
    for (const cpu of this.cpus) {
      const pipe = this.#path(`per_cpu/cpu${cpu}/trace_pipe_raw`);
      this.#pipes.set(cpu, openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK));
    }
  }

  switchOn(isOn: boolean): void {
    writeFileSync(this.#path("tracing_on"), isOn ? "1" : "0");
  }

  /** Takes a CPU's oldest page, for which `into` must have room. Gives its used length, or 0 if there is none. */
  takePage(cpu: number, into: Buffer, at: number): number {
    const { commitOffset, dataOffset, pageBytes } = this.layout;
    try {
      if (readSync(this.#pipes.get(cpu)!, into, at, pageBytes, null) === 0) return 0;
    } catch (error) {
      if (codeOf(error) === "EAGAIN") return 0;
      throw error;
    }
    return dataOffset + (into.readInt32LE(at + commitOffset) & LENGTH_MASK);
  }

  /** By the kernel's own count. */
  lostEvents(): number {
    const stats = this.cpus.map((cpu) => readFileSync(this.#path(`per_cpu/cpu${cpu}/stats`), "utf8")).join("");
    return parseLostEvents(stats);
  }

  close(): void {
    for (const pipe of this.#pipes.values()) closeSync(pipe);
    if (this.#guard !== undefined) closeSync(this.#guard);
    this.#tracefs.close();
  }

  #path(...parts: string[]): string {
    return join(this.#tracefs.root, "instances", this.#name, ...parts);
  }
}
