import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, closeSync, fchownSync, readSync } from "node:fs";
import { join } from "node:path";
import { toolEnvironment } from "../../../base/commands.js";
import { codeOf, ignore, UnfitError } from "../../../base/errors.js";
import { Bell } from "../../../base/wait.js";
import { openPipe } from "../../host/pipe.js";
import { adoptOrphans, awaitDescendants } from "../../host/process-tree.js";
import type { Ending, FromKeeper, Launch, ToKeeper } from "./keeper.js";

export const OUTPUT_FILES = { stdout: "stdout.txt", stderr: "stderr.txt" } as const;

const DRAIN_EVERY_MS = 50;
const PIECE_BYTES = 256 * 1024;
const PIECES_AT_ONCE = 8;

/** The runner's handle on a user's program, through its keeper. It copies the program's output into files. */
export class KeptProgram {
  pid = 0;
  ending: Ending | undefined;
  /** Its output has passed the limit, and the rest is not kept. */
  overflowed = false;
  readonly #keeper: ChildProcess;
  readonly #pipes = [openPipe(), openPipe()];
  #outputs: { pipe: number; path: string }[] = [];
  readonly #buffer = Buffer.allocUnsafe(PIECE_BYTES);
  readonly #news = new Bell();
  #leftBytes = 0;
  #keeperGone = false;
  #stopping = false;

  /** Starts the keeper, which takes a while and needs to know nothing yet. */
  constructor() {
    adoptOrphans();
    // It shares the runner's output, so the agent sees the runner's end only when the keeper has done its work.
    this.#keeper = fork(new URL("./keeper.js", import.meta.url), {
      execArgv: ["--single-threaded"],
      env: toolEnvironment(),
      stdio: ["ignore", 1, 2, "ipc", ...this.#pipes.map(({ writing }) => writing)],
    });
    this.#keeper.on("message", (message: FromKeeper) => {
      if (message.kind === "ended") this.ending = message.ending;
      this.#news.ring();
    });
    this.#keeper.on("disconnect", () => {
      this.#keeperGone = true;
      this.#news.ring();
    });
  }

  /** Resolves once its process is there, held before the program's first instruction. Throws UnfitError. */
  async hold(launch: Launch, folder: string, limitBytes: number): Promise<void> {
    this.#leftBytes = limitBytes;
    this.#outputs = Object.values(OUTPUT_FILES).map((name, index) => {
      const { reading, writing } = this.#pipes[index]!;
      if (launch.account) fchownSync(writing, launch.account.uid, launch.account.gid);
      closeSync(writing);
      return { pipe: reading, path: join(folder, name) };
    });
    this.#send({ kind: "launch", launch });
    const [message] = this.#keeperGone
      ? []
      : await Promise.race([once(this.#keeper, "message"), once(this.#keeper, "disconnect")]);
    if (message?.kind !== "held")
      throw new UnfitError(`its process could not be started: ${message?.message ?? "see output.log"}`);
    this.pid = message.pid;
  }

  /** `atNs` is on the monotonic clock. */
  start(atNs: number): void {
    this.#send({ kind: "start", atNs });
  }

  /** With SIGTERM, and two seconds later with SIGKILL. */
  stop(): void {
    if (!this.#stopping) this.#send({ kind: "stop" });
    this.#stopping = true;
  }

  /** Copies output until the program has ended or `suffices` says so. That is asked 20 times a second or more. */
  async attend(suffices: () => boolean): Promise<void> {
    for (;;) {
      const { ending } = this;
      const isBehind = this.#drain();
      if (ending) for (const { pipe } of this.#outputs.splice(0)) closeSync(pipe);
      if (ending || suffices()) return;
      if (this.#keeperGone && !this.ending) {
        await awaitDescendants(2500, true);
        throw new Error("the process that watched the command was killed");
      }
      if (this.overflowed) this.stop();
      await this.#news.wait(isBehind ? 0 : DRAIN_EVERY_MS);
    }
  }

  /** Tells whether there was much. */
  #drain(): boolean {
    let total = 0;
    for (const { pipe, path } of this.#outputs) {
      for (let piece = 0, length = 1; piece < PIECES_AT_ONCE && length > 0; piece++) {
        length = this.#read(pipe);
        const kept = Math.min(length, this.#leftBytes);
        if (kept > 0) appendFileSync(path, this.#buffer.subarray(0, kept));
        this.overflowed ||= kept < length;
        this.#leftBytes -= kept;
        total += length;
      }
    }
    return total >= PIECE_BYTES / 4;
  }

  #read(pipe: number): number {
    try {
      return readSync(pipe, this.#buffer);
    } catch (error) {
      if (codeOf(error) === "EAGAIN") return 0;
      throw error;
    }
  }

  #send(order: ToKeeper): void {
    this.#keeper.send(order, ignore);
  }
}
