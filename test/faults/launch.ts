import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { emptying } from "../support/paths.js";

const DRIVER = fileURLToPath(new URL("./driver.js", import.meta.url));

/** The shell stays as the first process, to reap. When it ends, the kernel ends all that is left. */
const APART = [
  ...emptying("/run"),
  "unshare",
  "--net",
  "--pid",
  "--fork",
  "--mount-proc",
  "--kill-child",
  "sh",
  "-c",
  '"$@"; exit $?',
  "init",
];

/** Yields a report for each trial, given as fault:seed. After a failure, the rest get a new arena. */
export async function* runTrials(trials) {
  for (let rest = [...trials]; rest.length > 0; ) {
    const child = spawn(APART[0], [...APART.slice(1), process.execPath, DRIVER, ...rest], {
      stdio: ["ignore", "pipe", "inherit"],
      timeout: 120_000 + rest.length * 600_000,
      killSignal: "SIGKILL",
    });
    const closed = once(child, "close");
    let hasFailed = false;
    for await (const line of createInterface({ input: child.stdout })) {
      const report = JSON.parse(line);
      rest = rest.slice(1);
      hasFailed = report.failure !== undefined;
      yield report;
    }
    const [code] = await closed;
    if (code !== 0 && !hasFailed) throw new Error(`the arena broke down before ${rest[0] ?? "its end"}`);
  }
}
