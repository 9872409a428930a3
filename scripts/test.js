// Runs the tests in two rounds: those that can share the machine side by side, and then those that must have it alone.
// With arguments, it passes them to one round of AVA that runs one test at a time.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";

const ALONE = "*[alone]";
const ROUND_LIMIT_MS = 60 * 60_000;

/** Reading extra certificates slows the start of every process, and the tests use none. */
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

/** @type {(args: string[]) => boolean} */
const passes = (args) =>
  spawnSync("node_modules/.bin/ava", args, { stdio: "inherit", env, timeout: ROUND_LIMIT_MS }).status === 0;

const withNeeds = readdirSync("dist/test", { recursive: true, encoding: "utf8" })
  .map((name) => join("dist/test", name))
  .filter((file) => file.endsWith(".test.js") && readFileSync(file, "utf8").includes("support/needs.js"));

// Most tests wait for part of their time, so there is one more of them than there are CPUs.
const rounds =
  process.argv.length > 2
    ? [process.argv.slice(2)]
    : [
        [`--match=!${ALONE}`, `--concurrency=${Math.min(availableParallelism() + 1, 6)}`],
        [`--match=${ALONE}`, ...withNeeds],
      ];
if (rounds.map(passes).includes(false)) process.exitCode = 1;
