// V8 refuses the compiled form of Node's own modules under any flags but the default, so every thread of a runner would
// compile them anew, which is a third of its start. Node's startup snapshot of an empty script holds them compiled for
// the runners' flags, and nothing of ours. Without one, runners only start more slowly.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { COMMAND_LIMIT_MS, toolEnvironment, toolFailure } from "../../base/commands.js";
import { messageOf } from "../../base/errors.js";
import { RUNNER_FLAGS } from "../runner/contract.js";

/** A snapshot fits only the very program that made it, and that may be replaced while an agent runs. */
function snapshotIn(folder: string): string {
  const { size, mtimeMs } = statSync(process.execPath, { throwIfNoEntry: false }) ?? {};
  const maker = JSON.stringify([process.version, process.arch, size, mtimeMs, RUNNER_FLAGS]);
  return join(folder, `runner-${createHash("sha256").update(maker).digest("hex").slice(0, 16)}.snapshot`);
}

async function runWith(snapshot: string, ...args: string[]): Promise<void> {
  const options = { env: toolEnvironment(), timeout: COMMAND_LIMIT_MS };
  await promisify(execFile)(process.execPath, [...RUNNER_FLAGS, "--snapshot-blob", snapshot, ...args], options).catch(
    (cause) => {
      throw toolFailure("node", cause);
    },
  );
}

async function makeSnapshot(folder: string, path: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  const work = await mkdtemp(`${path}.draft-`);
  try {
    const [script, draft] = [join(work, "empty.cjs"), join(work, "snapshot")];
    await writeFile(script, "");
    await runWith(draft, "--build-snapshot", script);
    await runWith(draft, script);
    await rename(draft, path);
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** Tries the snapshot in the folder, or makes one. The function that it returns gives the flags for a runner. */
export async function prepareRunnerFlags(folder: string, log: (line: string) => void): Promise<() => string[]> {
  // Where Node is a shared library, it can change while its program stays the same.
  if (Reflect.get(process.config.variables, "node_shared")) return () => RUNNER_FLAGS;
  const path = snapshotIn(folder);
  try {
    await runWith(path, "--eval", "").catch(() => makeSnapshot(folder, path));
  } catch (error) {
    log(`runners will start more slowly, as there is no snapshot in ${folder}: ${messageOf(error)}`);
    return () => RUNNER_FLAGS;
  }
  return () =>
    snapshotIn(folder) === path && existsSync(path) ? [...RUNNER_FLAGS, "--snapshot-blob", path] : RUNNER_FLAGS;
}
