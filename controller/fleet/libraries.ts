// Finds the shared libraries that are shipped to nodes, each for its node's architecture. Nothing is ever installed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { APRILTAG_LIBRARY } from "../../agent/workloads/ar/pipeline.js";
import { cacheFolder } from "./home.js";
import { type Search, unpackPackage, whyUnpackingFailed } from "./programs.js";

/**
 * The packages that hold each library, by the names that releases have given them. It needs no more than libc and libm.
 */
const PACKAGES: Record<string, string[]> = { [APRILTAG_LIBRARY]: ["libapriltag3", "libapriltag3t64"] };

/** By Node's name: Debian's, the folder of its libraries, and ELF's number. */
const ARCHITECTURES: Record<string, { debian: string; triplet: string; machine: number }> = {
  x64: { debian: "amd64", triplet: "x86_64-linux-gnu", machine: 62 },
  arm64: { debian: "arm64", triplet: "aarch64-linux-gnu", machine: 183 },
  arm: { debian: "armhf", triplet: "arm-linux-gnueabihf", machine: 40 },
};

function unpackedFolder(library: string, architecture: string, env: NodeJS.ProcessEnv): string {
  return join(cacheFolder(env), "packages", `${PACKAGES[library]?.[0]}-${architecture}`);
}

/** The path of a library for that architecture, in the cache or on this machine. */
export function findLibrary(library: string, architecture: string, env = process.env): string | undefined {
  const { triplet = "", machine = -1 } = ARCHITECTURES[architecture] ?? {};
  return [unpackedFolder(library, architecture, env), "/"]
    .map((root) => join(root, "usr/lib", triplet, library))
    .find((path) => machineOf(path) === machine);
}

/** As findLibrary, but unpacks it into the cache if need be. The error says what to do. */
export async function obtainLibrary(library: string, architecture: string, search: Search = {}): Promise<string> {
  const { env = process.env, signal } = search;
  const [names, target] = [PACKAGES[library], ARCHITECTURES[architecture]];
  if (!names || !target) throw new Error(`none is known for ${architecture}. Install it on the node.`);
  const present = findLibrary(library, architecture, env);
  if (present) return present;
  const unpacked = unpackedFolder(library, architecture, env);
  try {
    await unpackPackage(names, unpacked, search, architecture === process.arch ? undefined : target.debian);
    const path = findLibrary(library, architecture, env);
    if (path) return path;
    throw new Error("it holds no fitting library");
  } catch (cause) {
    signal?.throwIfAborted();
    throw new Error(
      `the package ${names[0]} for ${target.debian} could not be unpacked (${whyUnpackingFailed(cause)}). Install it ` +
        `on the node and restart its agent, or copy the library into ${join(unpacked, "usr/lib", target.triplet)}.`,
      { cause },
    );
  }
}

function machineOf(path: string): number | undefined {
  try {
    const bytes = readFileSync(path);
    return bytes.toString("latin1", 0, 4) === "\x7fELF" ? bytes.readUInt16LE(18) : undefined;
  } catch {
    return undefined;
  }
}
