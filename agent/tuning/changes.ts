import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { messageOf } from "../../base/errors.js";
import { putBack, type Undo, type UndoJournal } from "../host/undo.js";

/** The changes that make up one setting. Each is in the journal before it is made. */
export class Changes {
  readonly #made: { undo: Undo; forget(): void }[] = [];
  readonly #closers: (() => void)[] = [];

  constructor(private readonly journal: UndoJournal) {}

  /** Leaves alone a file that has the text already. */
  write(path: string, text: string): void {
    const old = readFileSync(path, "utf8").trim();
    if (old !== text) this.make({ what: path, path, text: old }, () => writeFileSync(path, text));
  }

  /** For a file that a later change resets. */
  remember(path: string): void {
    this.make({ what: path, path, text: readFileSync(path, "utf8").trim() }, () => {});
  }

  makeCgroup(folder: string, members: string): void {
    this.make({ what: `the control group ${folder}`, cgroup: folder, members }, () => mkdirSync(folder));
  }

  make(undo: Undo, change: () => void): void {
    const forget = this.journal.note(undo);
    try {
      change();
    } catch (error) {
      forget();
      throw error;
    }
    this.#made.push({ undo, forget });
  }

  /** For what lasts only while this process holds it, and so needs no journal. */
  hold(close: () => void): void {
    this.#closers.push(close);
  }

  close(): void {
    for (const close of this.#closers.splice(0)) close();
  }

  /** So that a setting which fails half way leaves no trace in the run. Throws if it must leave one. */
  rollBack(): void {
    this.close();
    for (const { undo, forget } of this.#made.splice(0).reverse()) {
      try {
        putBack(undo, []);
      } catch (cause) {
        throw new Error(`${undo.what} could not be put back: ${messageOf(cause)}`, { cause });
      }
      forget();
    }
  }
}
