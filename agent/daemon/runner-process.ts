import { type ChildProcess, fork } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { BoundedLog } from "../../base/bounded-log.js";
import { toolEnvironment } from "../../base/commands.js";
import { ignore, ProgramError } from "../../base/errors.js";
import type { Prepare, RoleOpened, RolePrepared, RoleReport } from "../../proto/messages.js";
import { OUTPUT_FOLDER, OUTPUT_LOG } from "../../proto/run-files.js";
import { type FromRunner, type RoleJob, RUNNER_FLAGS, type ToRunner } from "../runner/contract.js";

export interface RunnerListener {
  /** Something new is in the outbox. */
  wrote(): void;
  finished(): void;
  failed(error: Error): void;
}

/** The agent's handle on a runner. Its promises stay open after a fault, which goes to the listener. */
export class RunnerProcess {
  finished = false;
  readonly #child: ChildProcess;
  readonly #messages = new EventEmitter();
  readonly #closed: Promise<unknown>;
  #killed = false;

  constructor(
    private readonly job: RoleJob,
    /** A command that the runner starts under, such as one that enters a namespace. */
    prefix: readonly string[],
    listener: RunnerListener,
  ) {
    mkdirSync(join(job.folder, OUTPUT_FOLDER), { recursive: true });
    const log = new BoundedLog(join(job.folder, OUTPUT_LOG));
    const fail = (cause: string, ownFault = false): void => {
      const message = `the runner of ${job.plan.workload} ${cause}`;
      if (!this.#killed) listener.failed(ownFault ? new ProgramError(message) : new Error(message));
    };
    // Its own environment keeps the agent's secrets away. It must not be detached: Linux shares a CPU between sessions
    // first (autogroups), so nice values and `idle` would mean nothing between one workload and another.
    const [execPath, ...execArgv] = [...prefix, process.execPath, ...RUNNER_FLAGS];
    this.#child = fork(new URL("../runner/main.js", import.meta.url), {
      execPath,
      execArgv,
      env: toolEnvironment(),
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    this.#closed = once(this.#child, "close").catch(ignore);
    for (const output of [this.#child.stdout, this.#child.stderr]) output?.on("data", (data) => log.write(data));
    this.#child.on("error", (error) => fail(`failed: ${error.message}`));
    this.#child.on("close", (code, signal) => fail(signal ? `was ended by ${signal}` : `exited with code ${code}`));
    this.#child.on("message", (message: FromRunner) => {
      if (message.kind === "failed") fail(`failed: ${message.message}`, message.ownFault);
      else if (message.kind === "wrote") listener.wrote();
      else if (message.kind === "finished") {
        this.finished = true;
        listener.finished();
      } else this.#messages.emit(message.kind, message);
    });
  }

  async open(): Promise<RoleOpened> {
    return (await this.#ask({ kind: "open", job: this.job }, "opened")).opened;
  }

  async prepare({ peersJson: all, addressesJson }: Prepare): Promise<RolePrepared> {
    const company = { peersJson: all[this.job.plan.workload] ?? "{}", addressesJson: addressesJson || "{}" };
    return (await this.#ask({ kind: "prepare", ...company }, "prepared")).prepared;
  }

  start(zeroNs: number): void {
    this.#send({ kind: "start", zeroNs });
  }

  async collect(): Promise<RoleReport> {
    return (await this.#ask({ kind: "collect" }, "collected")).report;
  }

  /** Resolves when the process is gone and its output is in the log. */
  async kill(): Promise<void> {
    this.#killed = true;
    this.#child.kill("SIGKILL");
    await this.#closed;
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
