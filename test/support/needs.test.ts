import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratch } from "./paths.js";
import test from "./test.js";

test("needs - a test that must be alone is judged only in that round, even if something is lacking", (t) => {
  const dir = scratch();
  writeFileSync(join(dir, "package.json"), "{}");
  writeFileSync(join(dir, "ava.config.mjs"), "export default { workerThreads: false };");
  const source = `import { testWith } from ${JSON.stringify(new URL("./needs.js", import.meta.url))};
    testWith("quiet", "fio")("solitary", () => {});
    testWith("fio")("sociable", () => {});`;
  writeFileSync(join(dir, "lacking.test.mjs"), source);
  for (const RTBED_TEST_NO_SKIP of ["", "1"]) {
    const { stdout, stderr } = spawnSync(process.execPath, [join(ROOT, "node_modules/.bin/ava"), "--match=!*[alone]"], {
      cwd: dir,
      // No fio is there.
      env: { PATH: dir, RTBED_TEST_NO_SKIP },
      encoding: "utf8",
      timeout: 60_000,
    });
    t.regex(stdout, RTBED_TEST_NO_SKIP ? /sociable needs fio/ : /skip.*sociable \(needs fio\)/, stderr);
    t.notRegex(stdout, /solitary/);
  }
});
