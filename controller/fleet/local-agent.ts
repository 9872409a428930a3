import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { replaceJson } from "../../base/files.js";
import { holderOf } from "../../base/folder-lock.js";
import { AGENT_CONFIG, type AgentConfig } from "../../proto/agent-config.js";
import { erasableDevices } from "./erasable.js";

/** Writes an agent's folder on this machine, and gives the command that starts it. */
export async function installAgent(folder: string, config: Omit<AgentConfig, "format">): Promise<string[]> {
  if (holderOf(folder)) throw new Error(`an agent named ${config.name} is running from ${folder} already`);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const erasable = erasableDevices();
  await replaceJson(join(folder, AGENT_CONFIG), { format: 1, erasable, ...config } satisfies AgentConfig, 0o600);
  return [process.execPath, fileURLToPath(new URL("../../agent/daemon/main.js", import.meta.url)), folder];
}
