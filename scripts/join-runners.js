// Every thread of a runner loads its modules anew, so they are joined too. Rollup does it, since it only strings them
// together: esbuild would turn their constants into variables, which could make a measuring loop allocate.
import { readdirSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { rollup } from "rollup";

const DIST = resolve("dist");
const OUT = resolve(DIST, "agent");
const THREAD = "agent/runner/thread-main.js";

/** Each is replaced by its joined form. No module that stays apart may share a class or any state with them. */
const ENTRIES = [
  THREAD,
  "agent/runner/role.js",
  "agent/workloads/command/keeper.js",
  ...readdirSync("dist/agent/workloads", { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith("/program.js"))
    .map((name) => `agent/workloads/${name}`)
    .sort(),
];

/** Nearly every thread needs these, beside what its entry does. */
const COMMON = ["base/wait.js", "base/random.js", "base/collections.js"];

/** Its library finds zlib by the name `require`, which joining would change. It has only plain functions of ours. */
const APART = resolve(DIST, "base/tally.js");

const build = await rollup({
  input: Object.fromEntries(ENTRIES.map((file) => [relative("agent", file), resolve(DIST, file)])),
  // It would take a loop that only reads memory, or only spins, for useless.
  treeshake: false,
  external: (name) => name === APART || !/^([./]|zod$)/.test(name),
  plugins: [
    {
      name: "keep-places",
      resolveId: (name) => (name === "zod" ? fileURLToPath(import.meta.resolve(name)) : null),
      resolveImportMeta: (property, { chunkId, moduleId }) =>
        property === "url"
          ? `new URL(${JSON.stringify(relative(dirname(resolve(OUT, chunkId)), moduleId))}, import.meta.url).href`
          : null,
    },
  ],
  onwarn(warning) {
    if (!["CIRCULAR_DEPENDENCY", "INVALID_ANNOTATION"].includes(warning.code ?? "")) throw new Error(warning.message);
  },
});

/** @type {Set<string> | undefined} */
let common;

await build.write({
  dir: OUT,
  entryFileNames: "[name]",
  chunkFileNames: "threads/[name]-[hash].js",
  hoistTransitiveImports: false,
  manualChunks(id, { getModuleInfo }) {
    if (!common) {
      common = new Set([THREAD, ...COMMON].map((file) => resolve(DIST, file)));
      for (const one of common) for (const imported of getModuleInfo(one)?.importedIds ?? []) common.add(imported);
      common.delete(resolve(DIST, THREAD));
    }
    if (common.has(id)) return "common";
    return /^agent\/(workloads\/network|host\/net)\//.test(relative(DIST, id)) ? "network" : undefined;
  },
});
