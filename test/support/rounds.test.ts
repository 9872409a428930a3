// scripts/test.js, on a project of one test file.
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratch } from "./paths.js";
import test from "./test.js";

const SOURCE = `import { appendFileSync } from "node:fs";
  import { testWith } from ${JSON.stringify(new URL("./needs.js", import.meta.url))};
  const attempt = (name, passes) => (t) => {
    const round = process.env.RTBED_TEST_LEDGER ? "first" : "second";
    appendFileSync("attempts", name + " " + round + "\\n");
    t.true(passes(round));
  };
  for (const [name, need, passes] of [
    ["ordinary", "anything", () => true],
    ["steady", "timing", () => true],
    ["touchy", "timing", (round) => round === "second"],
    ["broken", "timing", () => false],
    ["solitary", "quiet", () => true],
  ]) testWith(...(need === "anything" ? [] : [need]))(name, attempt(name, passes));
  testWith("realtime", "fio")("lacking and real-time", () => {});
  testWith("fio")("lacking", () => {});
  testWith("timing", "fio")("lacking and timed", () => {});
  testWith("quiet", "fio")("lacking and solitary", () => {});`;

for (const [RTBED_TEST_NO_SKIP, counts] of [
  ["", "4 passed, 1 failed, 4 skipped"],
  ["1", "4 passed, 5 failed, 0 skipped"],
]) {
  test(`rounds - each test counts once, and a timed one fails only alone (${counts})`, (t) => {
    const dir = scratch();
    for (const folder of ["dist/test", "bin"]) mkdirSync(join(dir, folder), { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
    symlinkSync(process.execPath, join(dir, "bin/node"));
    writeFileSync(join(dir, "package.json"), '{ "type": "module" }');
    writeFileSync(join(dir, "ava.config.js"), readFileSync(join(ROOT, "ava.config.js")));
    writeFileSync(join(dir, "dist/test/all.test.js"), SOURCE);
    const { status, stdout, stderr } = spawnSync(process.execPath, [join(ROOT, "scripts/test.js")], {
      cwd: dir,
      // No fio is there.
      env: { PATH: join(dir, "bin"), RTBED_TEST_NO_SKIP },
      encoding: "utf8",
      timeout: 120_000,
    });
    t.deepEqual([status, stdout.trim().split("\n").at(-1)], [1, counts], stdout + stderr);
    t.deepEqual(readFileSync(join(dir, "attempts"), "utf8").trim().split("\n").sort(), [
      "broken first",
      "broken second",
      "broken second",
      "ordinary first",
      "solitary second",
      "steady first",
      "touchy first",
      "touchy second",
    ]);
    t.regex(stdout, /↷ touchy[\s\S]*The second round failed:[\s\S]*broken/);
    t.regex(stdout, RTBED_TEST_NO_SKIP ? /lacking needs fio/ : /skip.*lacking \(needs fio\)/);
  });
}
