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
    if (!(await firstFitting({ program: "apt-get" }, searchPath(env)))) throw new Error("there is no apt-get");
    note?.(`${needed.program} is not on PATH; unpacking the package ${needed.package} into ${cacheFolder(env)}`);
    await unpack(needed.package, unpacked, env, signal);
    const program = await firstFitting(needed, inCache);
    if (program) return program;
    throw new Error("it holds no fitting program");
  } catch (cause) {
    signal?.throwIfAborted();
    const why = ((cause as { stderr?: string }).stderr?.trim() || messageOf(cause)).split("\n").at(-1);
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

/** Needs no root. The package appears whole or not at all, so that two labs may do this at once. */
async function unpack(name: string, target: string, env: NodeJS.ProcessEnv, signal?: AbortSignal): Promise<void> {
  await mkdir(join(target, ".."), { recursive: true });
  const work = await mkdtemp(`${target}.draft-`);
  const options = { cwd: work, env: { ...env, LC_ALL: "C" }, timeout: APT_LIMIT_MS, ...(signal && { signal }) };
  try {
    await run("apt-get", ["download", name], options).catch(async () => {
      signal?.throwIfAborted();
      // The system's package lists are missing or stale, and only root may renew them. These are private ones.
      await mkdir(join(work, "lists/partial"), { recursive: true });
      const hooks = ["Pre-Invoke", "Post-Invoke", "Post-Invoke-Success"].map(
        (hook) => `#clear APT::Update::${hook};\n`,
      );
      await writeFile(join(work, "apt.conf"), hooks.join(""));
      const own = ["-c", "apt.conf", "-o", `Dir::State::Lists=${work}/lists`, "-o", `Dir::Cache=${work}`];
      // One broken source fails the update, though the others may hold the package.
      await run("apt-get", [...own, "-q", "update"], options).catch(() => signal?.throwIfAborted());
      await run("apt-get", [...own, "download", name], options);
    });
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
