// Finds the programs of other projects that a lab needs, without ever installing a package or a service.
import { execFile } from "node:child_process";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { messageOf } from "../../base/errors.js";
import { cacheFolder } from "./home.js";

export interface Needed {
  program: string;
  /** The distribution's package that holds it. */
  package: string;
  /** What to do if neither PATH nor the package gives it. */
  otherwise: string;
  /** Matches what `program version` must print. */
  version?: RegExp;
}

export interface Search {
  env?: NodeJS.ProcessEnv;
  signal?: AbortSignal | undefined;
  note?(text: string): void;
}

const run = promisify(execFile);
const APT_LIMIT_MS = 5 * 60_000;

/** The path of a program: from PATH, from the cache, or unpacked into the cache now. The error says what to install. */
export async function obtain(needed: Needed, { env = process.env, signal, note }: Search = {}): Promise<string> {
  const unpacked = join(cacheFolder(env), "packages", `${needed.package}-${process.arch}`);
  const inCache = ["usr/bin", "usr/sbin"].map((folder) => join(unpacked, folder));
  const found = await firstFitting(needed, [...searchPath(env), ...inCache]);
  if (found) return found;
  try {
    const explain = (text: string): void => note?.(`${needed.program} is not on PATH; ${text}`);
    await unpackPackage([needed.package], unpacked, { env, signal, note: explain });
    const program = await firstFitting(needed, inCache);
    if (program) return program;
    throw new Error("it holds no fitting program");
  } catch (cause) {
    signal?.throwIfAborted();
    const why = whyUnpackingFailed(cause);
    throw new Error(
      `${needed.program} is not on PATH, and the package ${needed.package} could not be unpacked (${why}). ` +
        needed.otherwise,
      { cause },
    );
  }
}

/** Debian puts servers in sbin, which ordinary users do not have on PATH, so each bin brings its sbin along. */
function searchPath(env: NodeJS.ProcessEnv): string[] {
  const folders = (env.PATH ?? "").split(delimiter).filter(Boolean);
  return [...folders, ...folders.filter((one) => one.endsWith("/bin")).map((one) => one.replace(/bin$/, "sbin"))];
}

async function firstFitting(
  { program, version }: Pick<Needed, "program" | "version">,
  folders: readonly string[],
): Promise<string | undefined> {
  for (const path of folders.map((folder) => join(folder, program))) {
    try {
      accessSync(path, constants.X_OK);
      if (!statSync(path).isFile()) continue;
      if (!version || version.test((await run(path, ["version"], { timeout: 20_000 })).stdout)) return path;
    } catch {
      // It is not in this folder, or does not run.
    }
  }
  return undefined;
}

/** In the last words of the tool that failed. */
export function whyUnpackingFailed(cause: unknown): string {
  return ((cause as { stderr?: string }).stderr?.trim() || messageOf(cause)).split("\n").at(-1)!;
}

/**
 * Unpacks the first of `names` that apt knows; with `foreign`, for that Debian architecture. Needs no root.
 * The package appears whole or not at all, so that two labs may do this at once.
 */
export async function unpackPackage(
  names: readonly string[],
  target: string,
  { env = process.env, signal, note }: Search,
  foreign?: string,
): Promise<void> {
  if (!(await firstFitting({ program: "apt-get" }, searchPath(env)))) throw new Error("there is no apt-get");
  note?.(`unpacking the package ${names[0]} into ${cacheFolder(env)}`);
  await mkdir(join(target, ".."), { recursive: true });
  const work = await mkdtemp(`${target}.draft-`);
  const options = { cwd: work, env: { ...env, LC_ALL: "C" }, timeout: APT_LIMIT_MS, ...(signal && { signal }) };
  const download = (settings: string[]): Promise<unknown> =>
    names.reduce<Promise<unknown>>(
      (earlier, name) => earlier.catch(() => run("apt-get", [...settings, "download", name], options)),
      Promise.reject(),
    );
  /** The system's package lists may be missing, stale or of another architecture, and only root may renew them. */
  const downloadByPrivateLists = async (): Promise<void> => {
    signal?.throwIfAborted();
    await mkdir(join(work, "lists/partial"), { recursive: true });
    const hooks = ["Pre-Invoke", "Post-Invoke", "Post-Invoke-Success"].map((hook) => `#clear APT::Update::${hook};\n`);
    await writeFile(join(work, "apt.conf"), hooks.join(""));
    const settings = [`Dir::State::Lists=${work}/lists`, `Dir::Cache=${work}`];
    if (foreign)
      settings.push(`APT::Architecture=${foreign}`, `APT::Architectures=${foreign}`, "Dir::State::status=/dev/null");
    const own = ["-c", "apt.conf", ...settings.flatMap((setting) => ["-o", setting])];
    // One broken source fails the update, though the others may hold the package.
    await run("apt-get", [...own, "-q", "update"], options).catch(() => signal?.throwIfAborted());
    await download(own);
  };
  try {
    await (foreign ? downloadByPrivateLists() : download([]).catch(downloadByPrivateLists));
    const archive = (await readdir(work)).find((file) => file.endsWith(".deb"));
    if (!archive) throw new Error("apt-get fetched nothing");
    await run("dpkg-deb", ["--extract", archive, "root"], options);
    await rename(join(work, "root"), target).catch((error) => {
      if (!existsSync(target)) throw error;
    });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}
