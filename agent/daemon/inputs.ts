import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { constants } from "node:fs/promises";
import { join } from "node:path";
import { sha256Of, withFile } from "../../base/files.js";
import type { InputPiece } from "../../proto/messages.js";

/** Files that the controller ships for a run, each named by its SHA-256. They stay until a run comes that needs others. */
export class InputStore {
  constructor(readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  /** Removes all others, and returns those of `names` that are missing. */
  keepOnly(names: readonly string[]): string[] {
    for (const name of readdirSync(this.folder)) if (!names.includes(name)) rmSync(join(this.folder, name));
    return names.filter((name) => !existsSync(this.pathOf(name)));
  }

  /** A file gets its name only when it is whole and matches it. */
  async put({ name, offset, data, last }: InputPiece): Promise<void> {
    const path = this.pathOf(name);
    if (existsSync(path)) return;
    const draft = `${path}.draft`;
    await withFile(draft, constants.O_WRONLY | constants.O_CREAT, async (file) => {
      for (let done = 0; done < data.length; )
        done += (await file.write(data, done, undefined, offset + done)).bytesWritten;
      if (last) await file.sync();
    });
    if (!last) return;
    if ((await sha256Of(draft)) !== name) throw new Error("a shipped file arrived damaged");
    renameSync(draft, path);
  }

  /** From a stream of that many bytes. Without a name, it does all the same work and keeps nothing. */
  async take(name: string, source: AsyncIterable<Uint8Array>, bytes: number): Promise<void> {
    const path = name && this.pathOf(name);
    const draft = join(this.folder, `${randomUUID()}.draft`);
    try {
      await withFile(draft, "wx", async (file) => {
        let leftBytes = bytes;
        for await (const piece of source) {
          leftBytes -= piece.length;
          if (leftBytes < 0) break;
          await file.appendFile(piece);
        }
        if (leftBytes !== 0) throw new Error("a shipped file arrived with another length");
        await file.sync();
      });
      if ((await sha256Of(draft)) !== name && path) throw new Error("a shipped file arrived damaged");
      if (path) renameSync(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  }

  pathOf(name: string): string {
    if (!/^[0-9a-f]{64}$/.test(name)) throw new Error("a shipped file has a bad name");
    return join(this.folder, name);
  }
}
