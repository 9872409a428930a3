// Runs the tests in two rounds. In the first, files run side by side, and beside them the tests marked [real-time], one
// at a time. The second has the machine to itself: it runs those marked [alone], and any other marked test that has not passed.
// With arguments, it passes them to one round of AVA that runs one test at a time.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { stripVTControlCharacters } from "node:util";
import { grouped } from "./test-groups.js";

const ROUND_LIMIT_MS = 60 * 60_000;
const MOST_LINES_REPEATED = 200;

/** Finds the files that are worth starting for their [real-time] tests. One that it misses has them run in the second round. */
const REALTIME_NEED = /"(realtime|tracing)"/;

/** Reading extra certificates slows the start of every process, and the tests use none. */
const { NODE_EXTRA_CA_CERTS: _, ...inherited } = process.env;

mkdirSync(".scratch", { recursive: true });
const folder = mkdtempSync(".scratch/rounds-");
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const ledger = resolve(folder, "ledger");
writeFileSync(ledger, "");

/** The marked tests that test/support/timed.ts has noted in this state. @type {(state: string) => { file: string, title: string }[]} */
const noted = (state) =>
  (readFileSync(ledger, "utf8").match(/.+\n/g) ?? [])
    .map((line) => JSON.parse(line))
    .filter((one) => one.state === state);

/**
 * Shows AVA's output, and keeps the end of it: from the first rule on, AVA explains each failure and counts.
 * @type {(name: string, args: string[], env?: object) => Promise<{ name: string, hasPassed: boolean, closing: string[], counts: Record<string, number> }>}
 */
async function runAva(name, args, env = {}) {
  const colour = process.stdout.isTTY ? ["--color"] : [];
  const ava = spawn("node_modules/.bin/ava", [...colour, ...args], {
    stdio: ["ignore", "pipe", "inherit"],
    env: { ...inherited, ...env },
    timeout: ROUND_LIMIT_MS,
  });
  const closed = once(ava, "close");
  /** @type {string[]} */
  const closing = [];
  /** @type {Record<string, number>} */
  const counts = {};
  const isEarly = "RTBED_TEST_LEDGER" in env;
  let isClosing = false;
  for await (const shown of createInterface({ input: ava.stdout })) {
    const line = stripVTControlCharacters(shown);
    // A marked test's skip is told in the second round. To AVA, one that was put off has passed.
    if (isEarly && /^ {2}- \[skip\].* \[(timed|real-time)\]$/.test(line)) continue;
    if (isEarly && line.startsWith("  ✔ ") && noted("put off").some(({ title }) => line.includes(title))) {
      console.log(line.replace("✔", "↷"));
      continue;
    }
    if (!/^ {2}\d+ tests? (passed|skipped)$/.test(line)) console.log(shown);
    isClosing ||= line === "  ─";
    const isTrouble = isClosing || /^ {2}(✘|◌|Uncaught exception|Unhandled rejection)/.test(line);
    if (isTrouble && line.trim() && closing.length < MOST_LINES_REPEATED) closing.push(line.slice(0, 300));
    if (line.startsWith("  ✔ ")) counts.passed = (counts.passed ?? 0) + 1;
    if (line.startsWith("  - [skip] ")) counts.skipped = (counts.skipped ?? 0) + 1;
    const [, failed] = /^ {2}(\d+) (?:test|hook)s? failed$/.exec(line) ?? [];
    if (failed) counts.failed = (counts.failed ?? 0) + Number(failed);
  }
  const [code] = await closed;
  // It also fails through a time limit or an uncaught exception, which AVA counts apart.
  if (code !== 0) counts.failed ??= 1;
  return { name, hasPassed: code === 0, closing, counts };
}

/** @type {() => Promise<Awaited<ReturnType<typeof runAva>>[]>} */
async function runRounds() {
  const files = readdirSync("dist/test", { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".test.js"))
    .map((name) => join("dist/test", name))
    .sort();
  const realtime = files.filter((file) => REALTIME_NEED.test(readFileSync(file, "utf8")));
  /** @type {(some: string[], name: string) => object} */
  const early = (some, name) => ({
    RTBED_TEST_FILES: grouped(some, join(folder, name)).join("\n"),
    RTBED_TEST_LEDGER: ledger,
  });
  // Most tests wait for part of their time, so there are more of them than there are CPUs.
  const concurrency = `--concurrency=${Math.min(availableParallelism() + 2, 6)}`;
  const first = await Promise.all([
    runAva("The first round", ["--match=!*[alone]", "--match=!*[real-time]", concurrency], early(files, "all")),
    runAva("The real-time tests", ["--match=*[real-time]"], early(realtime, "real-time")),
  ]);
  const passed = new Set(noted("passed").map(({ title }) => title));
  for (const { title } of noted("put off")) passed.delete(title);
  // The real-time tests are noted by both.
  const left = noted("declared").filter(
    ({ file, title }) => !passed.has(title) && !file.startsWith(join(folder, "real-time")),
  );
  if (left.length === 0) return first;
  const matches = new Set(left.map(({ title }) => `--match=*${title}`));
  const RTBED_TEST_FILES = [...new Set(left.map(({ file }) => file))].join("\n");
  return [...first, await runAva("The second round", [...matches], { RTBED_TEST_FILES })];
}

// The tests clean up after themselves, so they go on even if nobody reads their output any more.
process.stdout.on("error", () => {});

const results = process.argv.length > 2 ? [await runAva("The tests", process.argv.slice(2))] : await runRounds();

// A long log is read from its end, so a failure of the first round must not stay in the middle.
for (const { name, hasPassed, closing } of results) {
  if (hasPassed) continue;
  process.exitCode = 1;
  if (results.length > 1) console.log([`\n${name} failed:`, ...closing].join("\n"));
}
/** @type {(outcome: string) => number} */
const total = (outcome) => results.reduce((sum, { counts }) => sum + (counts[outcome] ?? 0), 0);
console.log(`\n${total("passed")} passed, ${total("failed")} failed, ${total("skipped")} skipped`);
