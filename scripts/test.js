// Runs the tests in two rounds: those that can share the machine side by side, and then those that must have it alone.
// With arguments, it passes them to one round of AVA that runs one test at a time.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { stripVTControlCharacters } from "node:util";

const ALONE = "*[alone]";
const ROUND_LIMIT_MS = 60 * 60_000;
const MOST_LINES_REPEATED = 200;

/** Reading extra certificates slows the start of every process, and the tests use none. */
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

/**
 * Shows a round's output, and keeps the end of it: from the first rule on, AVA explains each failure and counts.
 * @type {(args: string[]) => Promise<{ hasPassed: boolean, closing: string[], counts: Record<string, number> }>}
 */
async function runRound(args) {
  const colour = process.stdout.isTTY ? ["--color"] : [];
  const ava = spawn("node_modules/.bin/ava", [...colour, ...args], {
    stdio: ["ignore", "pipe", "inherit"],
    env,
    timeout: ROUND_LIMIT_MS,
  });
  const closed = once(ava, "close");
  /** @type {string[]} */
  const closing = [];
  /** @type {Record<string, number>} */
  const counts = {};
  let isClosing = false;
  for await (const shown of createInterface({ input: ava.stdout })) {
    console.log(shown);
    const line = stripVTControlCharacters(shown);
    isClosing ||= line === "  ─";
    const isTrouble = isClosing || /^ {2}(✘|◌|Uncaught exception|Unhandled rejection)/.test(line);
    if (isTrouble && line.trim() && closing.length < MOST_LINES_REPEATED) closing.push(line.slice(0, 300));
    if (line.startsWith("  ✔ ")) counts.passed = (counts.passed ?? 0) + 1;
    const [, count, outcome] = /^ {2}(\d+) (?:test|hook)s? (failed|skipped)$/.exec(line) ?? [];
    if (outcome) counts[outcome] = (counts[outcome] ?? 0) + Number(count);
  }
  const [code] = await closed;
  // A round also fails through a time limit or an uncaught exception, which AVA counts apart.
  if (code !== 0) counts.failed ??= 1;
  return { hasPassed: code === 0, closing, counts };
}

// The tests clean up after themselves, so they go on even if nobody reads their output any more.
process.stdout.on("error", () => {});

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
/** @type {Awaited<ReturnType<typeof runRound>>[]} */
const results = [];
for (const args of rounds) results.push(await runRound(args));

// A long log is read from its end, so a failure of the first round must not stay in the middle.
for (const [index, { hasPassed, closing }] of results.entries()) {
  if (hasPassed) continue;
  process.exitCode = 1;
  if (results.length > 1) console.log([`\nRound ${index + 1} of ${results.length} failed:`, ...closing].join("\n"));
}
/** @type {(outcome: string) => number} */
const total = (outcome) => results.reduce((sum, { counts }) => sum + (counts[outcome] ?? 0), 0);
console.log(`\n${total("passed")} passed, ${total("failed")} failed, ${total("skipped")} skipped`);
