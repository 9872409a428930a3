import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { runTool } from "../../base/commands.js";
import { readIfPresent, replaceFile, syncFolder } from "../../base/files.js";
import { PACKAGE_ROOT } from "../../base/version.js";
import { INSTALLED, MANIFEST, type Manifest } from "../../proto/installation.js";

/** A deployed agent's releases. The agent switches them, and its launcher switches back if the new one does not confirm. */
export class Installation {
  private constructor(
    private readonly dir: string,
    /** The one that this agent runs from. */
    readonly release: string,
  ) {}

  /** Undefined for an agent that was not deployed. `folder` is its own. */
  static around(folder: string, code = fileURLToPath(PACKAGE_ROOT)): Installation | undefined {
    const [dir, own] = [dirname(realpathSync(folder)), realpathSync(code)];
    return dirname(own) === join(dir, INSTALLED.releases) ? new Installation(dir, basename(own)) : undefined;
  }

  /** Why the last upgrade was taken back, or empty. */
  get fault(): string {
    return readIfPresent(this.#path(INSTALLED.rolledBack))?.slice(-1000) ?? "";
  }

  /** This agent is online, so its release stays and the others go. */
  async confirm(): Promise<void> {
    if (basename(readlinkSync(this.#path(INSTALLED.current))) !== this.release) return;
    for (const name of [INSTALLED.fallback, INSTALLED.trial]) rmSync(this.#path(name), { force: true });
    await syncFolder(this.dir);
    for (const name of readdirSync(this.#path(INSTALLED.releases))) {
      // Any other name is that of a release that is being unpacked.
      if (name !== this.release && /^[0-9a-f]{64}$/.test(name))
        rmSync(this.#path(INSTALLED.releases, name), { recursive: true });
    }
  }

  /** Checks and unpacks a bundle, and makes it the one to start. If it throws, nothing has changed. */
  async switchTo(release: string, bundle: Uint8Array, trialSeconds: number): Promise<void> {
    if (createHash("sha256").update(bundle).digest("hex") !== release)
      throw new Error("the bundle does not match its hash");
    const draft = this.#path(INSTALLED.releases, "upgrade");
    const target = this.#path(INSTALLED.releases, release);
    try {
      for (const path of [draft, target]) rmSync(path, { recursive: true, force: true });
      mkdirSync(draft);
      writeFileSync(`${draft}.tgz`, bundle);
      runTool("tar", "-xzmof", `${draft}.tgz`, "-C", draft);
      if (!existsSync(join(draft, MANIFEST))) throw new Error("the file is no bundle of rtbed's agent");
      const { architecture }: Manifest = JSON.parse(readIfPresent(join(draft, MANIFEST))!);
      if (architecture !== process.arch)
        throw new Error(`the bundle is for ${architecture}, and this node is ${process.arch}`);
      runTool("sync", "-f", draft);
      renameSync(draft, target);
    } finally {
      for (const path of [draft, `${draft}.tgz`]) rmSync(path, { recursive: true, force: true });
    }
    rmSync(this.#path(INSTALLED.rolledBack), { force: true });
    await replaceFile(this.#path(INSTALLED.trial), `${trialSeconds}\n`);
    await this.#link(INSTALLED.fallback, this.release);
    await this.#link(INSTALLED.current, release);
  }

  /** A rename, so that a power cut leaves the old link or the new. */
  async #link(name: string, release: string): Promise<void> {
    const draft = this.#path(`${name}.draft`);
    rmSync(draft, { force: true });
    symlinkSync(join(INSTALLED.releases, release), draft);
    renameSync(draft, this.#path(name));
    await syncFolder(this.dir);
  }

  #path(...names: string[]): string {
    return join(this.dir, ...names);
  }
}
