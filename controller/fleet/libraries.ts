// Finds the shared libraries that are shipped to nodes, each for its node's architecture. Nothing is ever installed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { APRILTAG_LIBRARY } from "../../agent/workloads/ar/pipeline.js";
import { cacheFolder } from "./home.js";
import { type Search, unpackPackage, whyUnpackingFailed } from "./programs.js";

/** The packages that hold each library, by the names that releases have given them. It needs no more than libc and libm. */
const PACKAGES: Record<string, string[]> = { [APRILTAG_LIBRARY]: ["libapriltag3", "libapriltag3t64"] };

/** By Node's name: Debian's, the folder of its libraries, and ELF's number. */
const ARCHITECTURES: Record<string, { debian: string; triplet: string; machine: number }> = {
  x64: { debian: "amd64", triplet: "x86_64-linux-gnu", machine: 62 },
  arm64: { debian: "arm64", triplet: "aarch64-linux-gnu", machine: 183 },
  arm: { debian: "armhf", triplet: "arm-linux-gnueabihf", machine: 40 },
};

/** A library's bytes: from the cache, from this machine, or unpacked into the cache now. The error says what to do. */
export async function obtainLibrary(library: string, architecture: string, search: Search = {}): Promise<Buffer> {
  const { env = process.env, signal } = search;
  const [names, target] = [PACKAGES[library], ARCHITECTURES[architecture]];
  if (!names || !target) throw new Error(`no ${library} is known for ${architecture}. Install it on the node.`);
  const unpacked = join(cacheFolder(env), "packages", `${names[0]}-${architecture}`);
  const inCache = join(unpacked, "usr/lib", target.triplet, library);
  const present =
    readElf(inCache, target.machine) ?? readElf(join("/usr/lib", target.triplet, library), target.machine);
  if (present) return present;
  try {
    await unpackPackage(names, unpacked, search, architecture === process.arch ? undefined : target.debian);
    const bytes = readElf(inCache, target.machine);
    if (bytes) return bytes;
    throw new Error("it holds no fitting library");
  } catch (cause) {
    signal?.throwIfAborted();
    throw new Error(
      `the package ${names[0]} for ${target.debian} could not be unpacked (${whyUnpackingFailed(cause)}). ` +
        `Install it on the node and restart its agent, or copy the library to ${inCache}.`,
      { cause },
    );
  }
}

function readElf(path: string, machine: number): Buffer | undefined {
  try {
    const bytes = readFileSync(path);
    return bytes.toString("latin1", 0, 4) === "\x7fELF" && bytes.readUInt16LE(18) === machine ? bytes : undefined;
  } catch {
    return undefined;
  }
}
