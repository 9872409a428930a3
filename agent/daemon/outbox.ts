import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { sum } from "../../base/collections.js";
import { messageOf } from "../../base/errors.js";
import { sha256Of } from "../../base/files.js";
import { shedBuffers } from "../../base/heap.js";
import { Bell } from "../../base/wait.js";
import type { Chunk, FileDigest, Receipt } from "../../proto/messages.js";
import { PACKED_PIECE_BYTES } from "../../proto/packing.js";
import { isLive, isPathPart } from "../../proto/run-files.js";
import { Pieces, PLAIN_PIECE_BYTES } from "./pieces.js";

const WINDOW_CHUNKS = 8;
const FIRST_RESEND_MS = 2000;
const LAST_RESEND_MS = 16_000;
const MAX_BACKLOG_BYTES = 4 * 1024 ** 3;

/** Resolves once the chunk is on its way. Chunks with the same id are the same. */
export type Send = (chunk: Chunk, id: string) => Promise<void>;

interface Position {
  sent: number;
  stored: number;
}

/**
 * A folder for each run, of files that only grow, which it copies to the controller in order. A run's folder goes once
 * receipts cover all of it. When receipts stop, it goes back to the last one, which mends any loss on the way.
 * The files are its only lasting state: after a restart it sends from the start, and the first receipt lets it skip.
 */
export class Outbox {
  readonly #positions = new Map<string, Map<string, Position>>();
  readonly #pieces = new Pieces();
  readonly #bell = new Bell();
  #active: { run: string; sealed: boolean } | undefined;
  /** Part of each id, so that JetStream does not take a deliberate repeat for an accidental one. */
  #round = randomUUID();
  #progressAt = performance.now();
  #resendMs = FIRST_RESEND_MS;
  /** By the controller's last receipt. */
  #mayPack = false;

  constructor(
    private readonly folder: string,
    private readonly send: Send,
    private readonly log: (line: string) => void,
  ) {
    mkdirSync(folder, { recursive: true });
  }

  get empty(): boolean {
    return this.#runs().length === 0;
  }

  /** Gives the path for a run's files. Until the run is sealed or closed, only live files are sent. */
  open(run: string): string {
    if (!isPathPart(run)) throw new Error(`"${run}" cannot name a run`);
    const backlog = sum(this.#runs().flatMap((old) => this.#filesOf(old).map(({ bytes }) => bytes)));
    if (backlog > MAX_BACKLOG_BYTES) throw new Error(`over 4 GiB of earlier results still wait in ${this.folder}`);
    this.#active = { run, sealed: false };
    return join(this.folder, run);
  }

  /** The run's files are complete. Lists them, so that the controller can check its copies. */
  async seal(run: string): Promise<FileDigest[]> {
    if (this.#active?.run === run) this.#active.sealed = true;
    this.wake();
    const digests: FileDigest[] = [];
    for (const { file, bytes } of this.#filesOf(run)) {
      digests.push({ file, bytes, sha256: await sha256Of(join(this.folder, run, file)) });
    }
    return digests;
  }

  close(run: string): void {
    if (this.#active?.run === run) this.#active = undefined;
    this.wake();
  }

  wake(): void {
    this.#bell.ring();
  }

  accept({ run, file, storedBytes, takesPacked }: Receipt): void {
    this.#mayPack = takesPacked;
    const position = this.#positions.get(run)?.get(file);
    if (!position) return;
    if (storedBytes > position.stored) {
      this.#progressAt = performance.now();
      this.#resendMs = FIRST_RESEND_MS;
    }
    position.stored = storedBytes;
    position.sent = Math.max(position.sent, storedBytes);
    this.wake();
  }

  /** Sends until the signal is aborted. */
  async pump(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.wake());
    let lastFault = "";
    while (!signal.aborted) {
      try {
        this.#goBackIfStalled();
        for (const run of this.#runs()) await this.#sendRun(run);
        lastFault = "";
      } catch (error) {
        if (messageOf(error) !== lastFault) this.log(`results wait in the outbox: ${messageOf(error)}`);
        lastFault = messageOf(error);
      }
      await this.#bell.wait(this.#positions.size > 0 || lastFault ? 500 : 60_000);
    }
  }

  async #sendRun(run: string): Promise<void> {
    const positions = this.#positions.get(run) ?? new Map<string, Position>();
    this.#positions.set(run, positions);
    const closed = this.#active?.run !== run;
    let complete = true;
    for (const { file, bytes } of this.#filesOf(run)) {
      const position = positions.get(file) ?? { sent: 0, stored: 0 };
      positions.set(file, position);
      while (position.sent < bytes && this.#maySend(file) && this.#hasRoom()) {
        const offset = position.sent;
        // Not while a run measures, which must have the CPUs.
        const packs = this.#mayPack && !this.#isMeasuring;
        const { length, ...body } = await this.#pieces.read(join(this.folder, run, file), offset, bytes, packs);
        if (this.#unconfirmedBytes() === 0) this.#progressAt = performance.now();
        await this.send({ run, file, offset, ...body }, `${this.#round}/${run}/${file}/${offset}+${length}`);
        position.sent = Math.max(position.sent, offset + length);
        shedBuffers(length);
      }
      complete &&= position.stored >= bytes;
    }
    if (closed && complete) {
      rmSync(join(this.folder, run), { recursive: true });
      this.#positions.delete(run);
    }
  }

  get #isMeasuring(): boolean {
    return this.#active?.sealed === false;
  }

  #maySend(file: string): boolean {
    return !this.#isMeasuring || isLive(file);
  }

  #hasRoom(): boolean {
    return this.#unconfirmedBytes() < WINDOW_CHUNKS * (this.#mayPack ? PACKED_PIECE_BYTES : PLAIN_PIECE_BYTES);
  }

  #allPositions(): Position[] {
    return [...this.#positions.values()].flatMap((files) => [...files.values()]);
  }

  #unconfirmedBytes(): number {
    return sum(this.#allPositions().map(({ sent, stored }) => sent - stored));
  }

  #goBackIfStalled(): void {
    if (this.#unconfirmedBytes() === 0 || performance.now() - this.#progressAt < this.#resendMs) return;
    for (const position of this.#allPositions()) position.sent = position.stored;
    this.#round = randomUUID();
    this.#resendMs = Math.min(this.#resendMs * 2, LAST_RESEND_MS);
  }

  #runs(): string[] {
    return readdirSync(this.folder).filter(isPathPart);
  }

  /** Empty files are not sent. */
  #filesOf(run: string): { file: string; bytes: number }[] {
    return readdirSync(join(this.folder, run), { recursive: true, encoding: "utf8" }).flatMap((file) => {
      const entry = statSync(join(this.folder, run, file));
      return entry.isFile() && entry.size > 0 ? [{ file, bytes: entry.size }] : [];
    });
  }
}
