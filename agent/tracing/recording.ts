import { appendFile, mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ignore, messageOf } from "../../base/errors.js";
import { readIfPresent, withFile } from "../../base/files.js";
import { monotonicNs, pause } from "../../base/wait.js";
import type { TraceOrder, TraceReport } from "../../proto/messages.js";
import { KERNEL_FILE, type KernelFile, pagesFile } from "../../proto/trace-files.js";
import { parseTaskStat } from "../host/kernel-text.js";
import { monotonicLeadNs } from "../host/tracefs.js";
import type { UndoJournal } from "../host/undo.js";
import { TraceInstance } from "./instance.js";
import { obstacleFrom, tracingObstacle } from "./obstacle.js";

const READ_EVERY_MS = 100;
const BATCH_PAGES = 64;
/** Of a warm-up, only the end is kept. It shows what each thread is doing at time zero. */
const LEAD_NS = 1e9;

/** Copies a machine's scheduler events into a folder. It runs in the agent, which keeps off the measured CPUs. */
export class Recording {
  readonly #report: TraceReport = { obstacle: "", cpus: [], fromNs: 0, untilNs: 0, lostEvents: 0, bytes: 0, cut: "" };
  readonly #end = new AbortController();
  readonly #leadNs = monotonicLeadNs();
  #instance: TraceInstance | undefined;
  #batch = Buffer.alloc(0);
  #work: Promise<void> = Promise.resolve();

  constructor(
    private readonly order: TraceOrder,
    private readonly folder: string,
  ) {}

  /** What keeps it from tracing goes into the report, and the run goes on. */
  open(journal: UndoJournal): Promise<void> {
    this.#work = this.#open(journal);
    return this.#work;
  }

  start(zeroNs: number): void {
    const instance = this.#instance;
    if (!instance) return;
    this.#work = this.#record(instance, zeroNs - this.#leadNs)
      .catch((error) => {
        this.#report.cut = messageOf(error);
      })
      .then(() => this.#sync());
  }

  /** May be called at any time, and again. Afterwards the journal can remove the instance. */
  async finish(): Promise<TraceReport> {
    this.#end.abort();
    await this.#work;
    this.#close();
    return this.#report;
  }

  async #open(journal: UndoJournal): Promise<void> {
    this.#report.obstacle = tracingObstacle()?.join(". ") ?? "";
    if (this.#report.obstacle) return;
    try {
      this.#instance = new TraceInstance();
      await this.#instance.create(journal, this.order.bufferBytes);
      this.#batch = Buffer.alloc(BATCH_PAGES * this.#instance.layout.pageBytes);
      this.#report.cpus = this.#instance.cpus;
    } catch (error) {
      this.#close();
      this.#report.obstacle = obstacleFrom(error).join(". ");
    }
  }

  #close(): void {
    this.#instance?.close();
    this.#instance = undefined;
  }

  #kernelNs(): number {
    return monotonicNs() - this.#leadNs;
  }

  async #record(instance: TraceInstance, zeroNs: number): Promise<void> {
    const report = this.#report;
    const { signal } = this.#end;
    instance.switchOn(true);
    report.fromNs = this.#kernelNs();
    while (this.#kernelNs() < zeroNs - LEAD_NS && !signal.aborted) {
      await this.#drain(instance, async () => {});
      report.fromNs = this.#kernelNs();
      await pause(READ_EVERY_MS, signal);
    }
    const lostBefore = instance.lostEvents();
    try {
      await mkdir(this.folder);
      const kernel: KernelFile = { ...instance.description, processes: await listProcesses() };
      await writeFile(join(this.folder, KERNEL_FILE), JSON.stringify(kernel));
      for (let isLast = false; !isLast; await pause(READ_EVERY_MS, signal)) {
        isLast = signal.aborted;
        const roundNs = this.#kernelNs();
        if (isLast) instance.switchOn(false);
        if (await this.#drain(instance, (cpu, pages) => this.#store(cpu, pages))) report.untilNs = roundNs;
      }
    } finally {
      instance.switchOn(false);
      report.lostEvents = instance.lostEvents() - lostBefore;
    }
  }

  /** What keeps it from the disk also stops the samples, and is reported there. */
  async #sync(): Promise<void> {
    for (const file of await readdir(this.folder).catch(() => []))
      await withFile(join(this.folder, file), "r", (one) => one.sync()).catch(ignore);
  }

  /** Tells whether it emptied every buffer. One that fills as fast as it is read must not keep it from the others. */
  async #drain(instance: TraceInstance, take: (cpu: number, pages: Buffer) => Promise<void>): Promise<boolean> {
    const batches = 2 + (2 * this.order.bufferBytes) / this.#batch.length;
    let isWhole = true;
    for (const cpu of instance.cpus) {
      let isEmpty = false;
      for (let batch = 0; batch < batches && !isEmpty; batch++) {
        let bytes = 0;
        for (let page = 0; page < BATCH_PAGES && !isEmpty; page++) {
          const length = instance.takePage(cpu, this.#batch, bytes);
          bytes += length;
          isEmpty = length === 0;
        }
        if (bytes > 0) await take(cpu, this.#batch.subarray(0, bytes));
      }
      isWhole &&= isEmpty;
    }
    return isWhole;
  }

  async #store(cpu: number, pages: Buffer): Promise<void> {
    if (this.#report.bytes + pages.length > this.order.limitBytes) throw new Error("it reached trace.limit");
    await appendFile(join(this.folder, pagesFile(cpu)), pages);
    this.#report.bytes += pages.length;
  }
}

/** Events name threads but not their processes. Those born later are known by their events of birth. */
async function listProcesses(): Promise<KernelFile["processes"]> {
  const processes: KernelFile["processes"] = [];
  for (const id of (await readdir("/proc")).filter((name) => /^\d+$/.test(name))) {
    const threads = await readdir(`/proc/${id}/task`).catch(ignore);
    const stat = parseTaskStat(readIfPresent(`/proc/${id}/stat`));
    if (threads && stat)
      processes.push({ id: Number(id), name: stat.name, parent: stat.parent, threads: threads.map(Number) });
  }
  return processes;
}
