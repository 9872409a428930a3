import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { replaceJson } from "../../base/files.js";
import { holderOf } from "../../base/folder-lock.js";
import { holdsWithin } from "../../base/wait.js";
import { AGENT_CONFIG, type AgentConfig, ALLOW_ROOT_FILE, UNDO_FOLDER } from "../../proto/agent-config.js";
import { erasableDevices } from "./erasable.js";
import { cacheFolder, homeFolder } from "./home.js";

const RESTORE_LIMIT_MS = 30_000;
const ORPHAN_LIMIT_MS = 30_000;

/** For a folder of a lab that this process holds: an agent that is still there has outlived an earlier controller. */
export async function endOrphanedAgent(folder: string): Promise<void> {
  const pid = holderOf(folder);
  if (!pid) return;
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It has just ended.
  }
  await holdsWithin(() => !holderOf(folder), ORPHAN_LIMIT_MS);
}

/** Writes an agent's folder on this machine, and gives the command that starts it. */
export async function installAgent(folder: string, config: Omit<AgentConfig, "format">): Promise<string[]> {
  if (holderOf(folder)) throw new Error(`an agent named ${config.name} is running from ${folder} already`);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const rights = { erasable: erasableDevices(), allowRoot: existsSync(join(homeFolder(), ALLOW_ROOT_FILE)) };
  await replaceJson(
    join(folder, AGENT_CONFIG),
    { format: 1, cache: join(cacheFolder(), "snapshots"), ...rights, ...config } satisfies AgentConfig,
    0o600,
  );
  return [process.execPath, fileURLToPath(new URL("../../agent/daemon/main.js", import.meta.url)), folder];
}

/** For an agent that has ended. One that was killed left its run's settings in force, and may never be started again. */
export function restoreAfterAgent(folder: string): void {
  const journal = join(folder, UNDO_FOLDER);
  if (!existsSync(journal) || readdirSync(journal).length === 0) return;
  const script = fileURLToPath(new URL("../../agent/daemon/restore.js", import.meta.url));
  spawnSync(process.execPath, [script, folder], { stdio: ["ignore", "ignore", "inherit"], timeout: RESTORE_LIMIT_MS });
}
