import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PACKAGE_ROOT } from "../../base/version.js";

export const ROOT = fileURLToPath(PACKAGE_ROOT);
export const SHARED = join(ROOT, "../shared");
export const CLI = join(ROOT, "dist/controller/cli/main.js");

// Not in /tmp, which may be in memory, nor in dist, which a test packs while the others write.
mkdirSync(join(ROOT, ".scratch"), { recursive: true });
const base = mkdtempSync(join(ROOT, ".scratch/t"));
process.on("exit", () => rmSync(base, { recursive: true, force: true, maxRetries: 3 }));

/** A new folder that goes when this process ends. */
export const scratch = () => mkdtempSync(join(base, "s"));

/** Starts a command in a mount namespace where these folders are empty, but for the checkout if it lies in one. */
export function emptying(...folders) {
  const script = `set -e; cd "$0"
    for folder in ${folders.join(" ")}; do [ ! -d $folder ] || mount -t tmpfs tmpfs $folder; done
    [ -d "$0" ] || { mkdir -p "$0"; mount --no-canonicalize --rbind . "$0"; cd "$0"; }
    exec "$@"`;
  return ["unshare", "--mount", "sh", "-c", script, ROOT];
}
