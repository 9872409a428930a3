import { type ChildProcess, fork } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { BoundedLog } from "../../base/bounded-log.js";
import { toolEnvironment } from "../../base/commands.js";
import { ignore, ProgramError } from "../../base/errors.js";
import type { Prepare, RoleOpened, RolePrepared, RoleReport } from "../../proto/messages.js";
import { OUTPUT_FOLDER, OUTPUT_LOG } from "../../proto/run-files.js";
import type { FromRunner, RoleJob, ToRunner } from "../runner/contract.js";
import type { Neighbour } from "../workloads/program.js";

export interface RunnerListener {
  /** Something new is in the outbox. */
  wrote(): void;
  finished(): void;
  failed(error: Error): void;
}

/** What a runner is started for. */
export interface RunnerKind {
  /** A command that the runner starts under, such as one that enters a namespace. */
  prefix: readonly string[];
  program: string;
  threads: number;
}

/** The agent's handle on a runner. Its promises stay open after a fault, which goes to the listener. */
export class RunnerProcess {
  finished = false;
  /** How many roles it has been given. */
  roles = 0;
  /** It has ended or failed. */
  isSpent = false;
  readonly #child: ChildProcess;
  readonly #messages = new EventEmitter();
  readonly #closed: Promise<unknown>;
  #duty: { job: RoleJob; listener: RunnerListener; log: BoundedLog } | undefined;
  #killed = false;
  #threadIds: number[] = [];
  /** How many it has started for its next role. */
  #waitingThreads: number;

  constructor(
    private readonly kind: RunnerKind,
    flags: readonly string[],
  ) {
    this.#waitingThreads = kind.threads;
    // Its own environment keeps the agent's secrets away. It must not be detached: Linux shares a CPU between sessions
    // first (autogroups), so nice values and `idle` would mean nothing between one workload and another.
    const [execPath, ...execArgv] = [...kind.prefix, process.execPath, ...flags];
    this.#child = fork(new URL("../runner/main.js", import.meta.url), [kind.program, `${kind.threads}`], {
      execPath,
      execArgv,
      env: toolEnvironment(),
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    this.#closed = once(this.#child, "close").catch(ignore);
    for (const output of [this.#child.stdout, this.#child.stderr])
      output?.on("data", (data) => this.#duty?.log.write(data));
    this.#child.on("error", (error) => this.#fail(`failed: ${error.message}`, false));
    this.#child.on("close", (code, signal) =>
      this.#fail(signal ? `was ended by ${signal}` : `exited with code ${code}`, !signal),
    );
    this.#child.on("message", (message: FromRunner) => {
      if (message.kind === "failed") this.#fail(`failed: ${message.message}`, message.ownFault);
      else if (message.kind === "wrote") this.#duty?.listener.wrote();
      else if (message.kind === "finished") {
        this.finished = true;
        this.#duty?.listener.finished();
      } else this.#messages.emit(message.kind, message);
    });
  }

  /** For one that waits for a role. It can start more threads, but has no use for any that are over. */
  fits({ prefix, program, threads }: RunnerKind): boolean {
    const isAlike = program === this.kind.program && isDeepStrictEqual(prefix, this.kind.prefix);
    return isAlike && !this.isSpent && this.#waitingThreads <= threads;
  }

  async open(job: RoleJob, listener: RunnerListener): Promise<RoleOpened> {
    mkdirSync(join(job.folder, OUTPUT_FOLDER), { recursive: true });
    this.#duty = { job, listener, log: new BoundedLog(join(job.folder, OUTPUT_LOG)) };
    this.finished = false;
    this.roles++;
    return (await this.#ask({ kind: "open", job }, "opened")).opened;
  }

  async prepare({ peersJson: all, addressesJson }: Prepare): Promise<RolePrepared> {
    const company = { peersJson: all[this.#duty!.job.plan.workload] ?? "{}", addressesJson: addressesJson || "{}" };
    const { prepared } = await this.#ask({ kind: "prepare", ...company }, "prepared");
    this.#threadIds = prepared.threads.map(({ threadId }) => threadId);
    return prepared;
  }

  /** For one that is prepared. */
  asNeighbour(): Neighbour {
    return { workload: this.#duty!.job.plan.workload, pid: this.#child.pid!, threadIds: this.#threadIds };
  }

  start(zeroNs: number, neighbours: Neighbour[]): void {
    this.#send({ kind: "start", zeroNs, neighbours });
  }

  async collect(): Promise<RoleReport> {
    return (await this.#ask({ kind: "collect" }, "collected")).report;
  }

  /** For one that has been collected: it waits for another role, and if one like its last is expected, starts its threads. */
  renew(isExpected: boolean): void {
    this.#waitingThreads = isExpected ? this.#duty!.job.plan.threads.length : 0;
    this.#duty = undefined;
    this.#send({ kind: "renew", threads: this.#waitingThreads });
  }

  /** Resolves when the process is gone and its output is in the log. */
  async kill(): Promise<void> {
    this.#killed = true;
    this.#child.kill("SIGKILL");
    await this.#closed;
  }

  #fail(cause: string, ownFault: boolean): void {
    this.isSpent = true;
    if (this.#killed || !this.#duty) return;
    const message = `the runner of ${this.#duty.job.plan.workload} ${cause}`;
    this.#duty.listener.failed(ownFault ? new ProgramError(message) : new Error(message));
  }

  #send(order: ToRunner): void {
    // A runner that cannot be reached has ended, which the close event reports with its cause.
    this.#child.send(order, ignore);
  }

  async #ask<Kind extends FromRunner["kind"]>(order: ToRunner, kind: Kind): Promise<FromRunner & { kind: Kind }> {
    this.#send(order);
    return (await once(this.#messages, kind))[0];
  }
}
