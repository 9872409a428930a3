// The folder that a command runs in: the files that were shipped for it, and those that go back.
import { randomBytes } from "node:crypto";
import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  copyFileSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  type Stats,
  statSync,
} from "node:fs";
import { delimiter, dirname, join, relative, resolve } from "node:path";
import picomatch from "picomatch";
import { UnfitError } from "../../../base/errors.js";
import { readIfPresent } from "../../../base/files.js";
import { quote } from "../../../base/text.js";
import { formatQuantity } from "../../../proto/units.js";
import type { RoleContext } from "../program.js";
import type { Launch } from "./keeper.js";
import { OUTPUT_FILES } from "./kept-program.js";
import type { ShippedFile } from "./shipping.js";

type Account = Launch["account"];

const FETCH_LIMITS = { files: 1000, bytes: 1024 ** 3, searched: 100_000 };

/** An agent's own folder is closed to other users, and /tmp is often in memory. */
const OPEN_FOLDER = "/var/tmp";

export function nobody(): NonNullable<Account> {
  const [, uid = 65534, gid = 65534] = /^nobody:[^:]*:(\d+):(\d+):/m.exec(readIfPresent("/etc/passwd") ?? "") ?? [];
  return { uid: Number(uid), gid: Number(gid) };
}

export class Workplace {
  readonly folder: string;

  /** The agent removes it after the run. */
  constructor(
    private readonly context: RoleContext<unknown>,
    private readonly account: Account,
  ) {
    this.folder = join(account ? OPEN_FOLDER : context.scratchFolder, `rtbed-${randomBytes(8).toString("hex")}`);
    context.undo.note({ what: `the command's folder ${this.folder}`, remove: this.folder });
    mkdirSync(this.folder, { mode: 0o700 });
  }

  /** It is handed over only when it is filled, so that its new owner cannot redirect what is written. */
  unpack(files: readonly ShippedFile[]): void {
    for (const { path, input, executable } of files) {
      const target = join(this.folder, path);
      mkdirSync(dirname(target), { recursive: true });
      copyFileSync(join(this.context.inputFolder, input), target);
      chmodSync(target, executable ? 0o755 : 0o644);
    }
    const { account, folder } = this;
    if (!account) return;
    for (const path of [...readdirSync(folder, { recursive: true, encoding: "utf8" }), "."]) {
      chownSync(join(folder, path), account.uid, account.gid);
    }
  }

  /** The full path of a program. Throws UnfitError. */
  find(program: string, searchPath: string): string {
    const folders = program.includes("/") ? ["."] : searchPath.split(delimiter).filter(Boolean);
    const found = folders.map((folder) => resolve(this.folder, folder, program)).filter(isProgram);
    const usable = found.find((path) => !this.account || path.startsWith(this.folder) || isOpenToAll(path));
    if (usable) return usable;
    if (found.length > 0)
      throw new UnfitError(`commands run as nobody, who may not run ${found[0]}. Ship it under files.`);
    throw new UnfitError(
      `there is no program ${quote(program)}. Install it on the node, or ship it under files and name it as ./NAME.`,
    );
  }

  /** The full path of a file that the command left. Links are not followed, since the agent may read more than it. */
  fileAt(path: string): string | undefined {
    const steps = relative(this.folder, resolve(this.folder, path)).split("/");
    const entries = steps.map((_, depth) => lstatSafely(join(this.folder, ...steps.slice(0, depth + 1))));
    const file = entries.pop();
    const isOwn = file?.isFile() && file.uid === (this.account?.uid ?? file.uid);
    return isOwn && !steps.includes("..") && entries.every((entry) => entry?.isDirectory())
      ? join(this.folder, ...steps)
      : undefined;
  }

  /** Copies what the patterns match into the run's folder. Returns what is missing from it. */
  fetch(patterns: readonly string[]): string[] {
    const { outputFolder, record } = this.context;
    const present = patterns.length > 0 ? this.#list() : [];
    const matches = patterns.map((pattern) => {
      const plain = pattern.replace(/^\.\/|\/+$/g, "");
      const fits = picomatch([plain, `${plain}/**`], { dot: true });
      return present.filter((path) => path === plain || fits(path));
    });
    const problems = patterns.flatMap((pattern, index) =>
      matches[index]!.length > 0 ? [] : `it left no file ${quote(pattern)}`,
    );
    const paths = [...new Set(matches.flat())];
    const bytes = paths.reduce((total, path) => total + statSync(join(this.folder, path)).size, 0);
    if (paths.length > FETCH_LIMITS.files || bytes > FETCH_LIMITS.bytes) {
      return [
        `the files to fetch are over the limit of ${FETCH_LIMITS.files} files or ${formatQuantity(FETCH_LIMITS.bytes, "bytes")}`,
      ];
    }
    const names = new SafeNames(Object.values(OUTPUT_FILES));
    for (const path of paths.sort()) {
      const name = names.of(path);
      mkdirSync(dirname(join(outputFolder, name)), { recursive: true });
      copyFileSync(join(this.folder, path), join(outputFolder, name));
      chmodSync(join(outputFolder, name), 0o644);
      if (name !== path) record(`files/${name}`, path);
    }
    return problems;
  }

  #list(): string[] {
    const paths = [""];
    const files: string[] = [];
    for (const folder of paths) {
      for (const entry of readdirSync(join(this.folder, folder), { withFileTypes: true })) {
        const path = join(folder, entry.name);
        if (entry.isDirectory()) paths.push(path);
        else if (this.fileAt(path)) files.push(path);
      }
      if (paths.length + files.length > FETCH_LIMITS.searched)
        throw new Error("the command left too many files to search");
    }
    return files;
  }
}

/** Gives files names that may travel, and never the same one to two. */
class SafeNames {
  readonly #given = new Map<string, string>();
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[]) {
    this.#taken = new Set(reserved);
  }

  of(path: string): string {
    const known = path === "." ? "" : this.#given.get(path);
    if (known !== undefined) return known;
    const part = path
      .split("/")
      .at(-1)!
      .replace(/^[.-]|[^\w.-]/gu, "_")
      .slice(-180);
    const folder = this.of(dirname(path));
    let name = join(folder, part);
    for (let twin = 2; this.#taken.has(name); twin++) name = join(folder, `${twin}-${part}`);
    this.#taken.add(name);
    this.#given.set(path, name);
    return name;
  }
}

function lstatSafely(path: string): Stats | undefined {
  try {
    return lstatSync(path);
  } catch {
    return undefined;
  }
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function isOpenToAll(path: string): boolean {
  return (statSync(path).mode & constants.S_IXOTH) !== 0 && (path === "/" || isOpenToAll(dirname(path)));
}
