import { homedir } from "node:os";
import { join, resolve } from "node:path";

function folderFrom(own: string | undefined, xdg: string | undefined, usual: string): string {
  return resolve(own || join(xdg || join(homedir(), usual), "rtbed"));
}

/** Where labs and agents keep their state. */
export function homeFolder(env = process.env): string {
  return folderFrom(env.RTBED_HOME, env.XDG_STATE_HOME, ".local/state");
}

/** Where unpacked packages are kept. */
export function cacheFolder(env = process.env): string {
  return folderFrom(env.RTBED_CACHE, env.XDG_CACHE_HOME, ".cache");
}
