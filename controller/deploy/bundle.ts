// An agent as one archive. It holds the compiled files that are tested, not a rewritten copy.
// Of its dependencies it holds only the files that they load.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { mkdir, mkdtemp, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { unique } from "../../base/collections.js";
import { replaceFile, replaceJson } from "../../base/files.js";
import { PACKAGE_ROOT, VERSION } from "../../base/version.js";
import { MANIFEST, type Manifest } from "../../proto/installation.js";
import { cacheFolder } from "../fleet/home.js";
import { type Architecture, packedPackage } from "./packages.js";

export interface Bundle {
  path: string;
  /** Its SHA-256. The same code gives the same one. */
  release: string;
}

/** What a bundle was made from, so that it is made again only if one of those files has changed. */
interface Origin {
  release: string;
  traced: string[];
  stamp: string;
}

const ROOT = resolve(fileURLToPath(PACKAGE_ROOT));
const KEPT_MS = 7 * 24 * 3600_000;

const building = new Map<Architecture, Promise<Bundle>>();

export function bundleFor(architecture: Architecture): Promise<Bundle> {
  const bundle = building.get(architecture) ?? obtainBundle(architecture);
  building.set(architecture, bundle);
  return bundle;
}

const digestOf = (content: Uint8Array | string): string => createHash("sha256").update(content).digest("hex");

const ownModules = (): string[] =>
  readdirSync(join(ROOT, "dist/agent"), { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".js"));

/** By each file's time of change, which no program can set back. */
function stampOf(traced: readonly string[]): string {
  const states = traced.map((path) => statSync(path)).map(({ ino, size, ctimeMs }) => [ino, size, ctimeMs]);
  return digestOf(JSON.stringify([VERSION, ownModules(), states]));
}

/** The full paths of all that the agent and its runners can load. */
async function tracedFiles(): Promise<string[]> {
  const { build } = await import("esbuild");
  const { metafile } = await build({
    stdin: {
      contents: ownModules()
        .map((name) => `import(${JSON.stringify(`./${name}`)});`)
        .join("\n"),
      resolveDir: join(ROOT, "dist/agent"),
    },
    absWorkingDir: ROOT,
    bundle: true,
    write: false,
    metafile: true,
    platform: "node",
    format: "esm",
    // As Node resolves them.
    mainFields: ["main"],
    conditions: [],
    ignoreAnnotations: true,
    external: ["@koromix/*", "*.node"],
    logLevel: "silent",
  });
  const loaded = Object.keys(metafile.inputs)
    .filter((name) => name !== "<stdin>")
    .map((name) => resolve(ROOT, name));
  const folders = new Set(loaded.filter((path) => placeOf(path).startsWith("node_modules")).map(dirname));
  for (const folder of folders) if (!folder.endsWith("node_modules")) folders.add(dirname(folder));
  const papers = [...folders].flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => /^(package\.json$|licen[cs]e)/i.test(name))
      .map((name) => join(folder, name)),
  );
  return unique([...loaded, ...papers]);
}

/** An installed rtbed has its dependencies beside it, and the bundle has them within. */
function placeOf(path: string): string {
  const place = relative(ROOT, path);
  return place.startsWith("..") ? join("node_modules", place.replace(/^(\.\.\/)+(node_modules\/)?/, "")) : place;
}

async function stage(folder: string, architecture: Architecture, traced: readonly string[]): Promise<void> {
  const manifest: Manifest = { version: VERSION, architecture };
  const files = new Map<string, Uint8Array | string>(traced.map((path) => [placeOf(path), readFileSync(path)]));
  files.set("package.json", JSON.stringify({ name: "rtbed-agent", version: VERSION, type: "module" }));
  files.set(MANIFEST, JSON.stringify(manifest));

  const native = `@koromix/koffi-linux-${architecture}`;
  const koffi = traced.find((path) => path.endsWith("/koffi/package.json"))!;
  let source = join(koffi, "../..", native);
  if (!existsSync(source)) {
    source = join(folder, "native");
    await mkdir(source);
    const file = await packedPackage(`${native}@${JSON.parse(readFileSync(koffi, "utf8")).version}`);
    await (await import("tar")).extract({ file, cwd: source, strip: 1 });
  }
  for (const name of readdirSync(source, { recursive: true, encoding: "utf8" })) {
    if (/\.(js|json|node)$/.test(name) && !name.startsWith("musl"))
      files.set(join("node_modules", native, name), readFileSync(join(source, name)));
  }
  for (const [name, content] of files) {
    await mkdir(dirname(join(folder, "files", name)), { recursive: true });
    await writeFile(join(folder, "files", name), content);
  }
}

async function obtainBundle(architecture: Architecture): Promise<Bundle> {
  const cache = join(cacheFolder(), "bundles");
  await mkdir(cache, { recursive: true });
  for (const name of await readdir(cache)) {
    const { mtimeMs } = await stat(join(cache, name)).catch(() => ({ mtimeMs: Date.now() }));
    if (Date.now() - mtimeMs > KEPT_MS) await rm(join(cache, name), { recursive: true, force: true });
  }
  const originFile = join(cache, `${architecture}-${digestOf(ROOT).slice(0, 16)}.json`);
  const kept = keptBundle(cache, originFile);
  if (kept) return kept;
  const traced = await tracedFiles();
  const stamp = stampOf(traced);
  const bundle = await buildBundle(cache, architecture, traced);
  await replaceJson(originFile, { release: bundle.release, traced, stamp } satisfies Origin);
  return bundle;
}

/** The one that was made last, if it is whole and its files are as they were. */
function keptBundle(cache: string, originFile: string): Bundle | undefined {
  try {
    const { release, traced, stamp }: Origin = JSON.parse(readFileSync(originFile, "utf8"));
    const path = join(cache, `${release}.tgz`);
    return stampOf(traced) === stamp && digestOf(readFileSync(path)) === release ? { path, release } : undefined;
  } catch {
    return undefined;
  }
}

async function buildBundle(cache: string, architecture: Architecture, traced: readonly string[]): Promise<Bundle> {
  const { create } = await import("tar");
  const folder = await mkdtemp(join(cache, "draft-"));
  try {
    await stage(folder, architecture, traced);
    const [cwd, file] = [join(folder, "files"), join(folder, "bundle.tgz")];
    const entries = readdirSync(cwd, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const names = entries.map((entry) => relative(cwd, join(entry.parentPath ?? entry.path, entry.name))).sort();
    const onWriteEntry = (entry: { stat?: { mode: number } }): void =>
      void Object.assign(entry.stat!, { mode: 0o100644 });
    create({ cwd, file, gzip: true, portable: true, noMtime: true, sync: true, onWriteEntry }, names);
    const bytes = await readFile(file);
    const release = digestOf(bytes);
    const path = join(cache, `${release}.tgz`);
    await replaceFile(path, bytes);
    return { path, release };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
