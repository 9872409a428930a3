// Installs the dependencies and compiles, skipping whichever is up to date. It is plain JavaScript because it runs
// before any compiler is installed. All it prints goes to standard error.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const STEP_LIMIT_MS = 30 * 60_000;
const JOINING = ["scripts/join-modules.js", "scripts/join-runners.js"];
const SOURCE_FOLDERS = ["base", "proto", "agent", "controller", "dashboards"];

/** @type {(command: string, ...args: string[]) => void} */
function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ["ignore", 2, 2], timeout: STEP_LIMIT_MS });
  if (status === 0) return;
  console.error(`"${command} ${args.join(" ")}" failed${error ? `: ${error.message}` : ""}`);
  process.exit(1);
}

/** @type {(folder: string) => string[]} */
function sourcesIn(folder) {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => /\.(tsx?|css|proto|json)$/.test(name) && !name.startsWith("generated"))
    .map((name) => join(folder, name))
    .sort();
}

/**
 * Does `work` unless the stamp shows that it was done for the same inputs.
 * @type {(stamp: string, inputs: string[], work: () => void) => void}
 */
function whenChanged(stamp, inputs, work) {
  const hash = createHash("sha256").update(process.arch);
  for (const file of inputs) hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  work();
  writeFileSync(stamp, digest);
}

/** The page's and the report's code, with its libraries inside. @type {() => void} */
function bundleViews() {
  const esbuild = "node_modules/.bin/esbuild";
  const options = "--bundle --minify --target=es2022 --log-level=warning --outdir=dist/dashboards/web/assets".split(
    " ",
  );
  const inBrowser = ["page.tsx", "report.tsx", "style.css"].map((name) => `dashboards/web/browser/${name}`);
  run(esbuild, ...inBrowser, ...options);
  run(esbuild, "dashboards/web/browser/prerender.tsx", "--format=esm", ...options);
}

/** @type {() => void} */
function compile() {
  console.error("Building rtbed");
  rmSync("dist", { recursive: true, force: true });
  mkdirSync("proto/generated", { recursive: true });
  const options = "-t static-module -w esm --dts --no-verify --no-create --no-service".split(" ");
  run("node_modules/.bin/pbjs", ...options, "-o", "proto/generated/messages.js", "proto/rtbed.proto");
  run("node_modules/.bin/tsc");
  cpSync("proto/generated", "dist/proto/generated", { recursive: true });
  bundleViews();
  for (const script of JOINING) run(process.execPath, script);
  chmodSync("dist/controller/cli/main.js", 0o755);
}

if (Number.parseInt(process.versions.node, 10) < 20) {
  console.error(`rtbed needs Node 20 or later; this is Node ${process.versions.node}.`);
  process.exit(1);
}
process.chdir(fileURLToPath(new URL("..", import.meta.url)));

whenChanged("node_modules/.rtbed-installed", ["package-lock.json"], () => {
  // npm has just installed them itself, as it does before it packs a git URL.
  if (process.env.npm_lifecycle_event === "prepare" && existsSync("node_modules/.bin/tsc")) return;
  console.error("Installing dependencies");
  run("npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
});
if (!existsSync("proto/generated")) rmSync("dist/.built", { force: true });
whenChanged(
  "dist/.built",
  ["package-lock.json", "tsconfig.json", ...JOINING, ...SOURCE_FOLDERS.flatMap(sourcesIn)],
  compile,
);
if (process.argv.includes("--tests")) {
  whenChanged("dist/.tests-built", sourcesIn("test"), () => {
    rmSync("dist/test", { recursive: true, force: true });
    run("node_modules/.bin/tsc", "-p", "test");
  });
}
