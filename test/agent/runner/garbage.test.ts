import { spawnSync } from "node:child_process";
import { RUNNER_FLAGS } from "../../../agent/runner/contract.js";
import { near } from "../../support/property.js";
import test from "../../support/test.js";

/** What a process with a runner's flags finds for a loop that makes so many arrays of 8 kB. */
function garbageOf(arrays) {
  const code = `import { watchGarbage } from "${new URL("../../../agent/runner/garbage.js", import.meta.url)}";
    const read = watchGarbage();
    for (let round = 0; round < ${arrays}; round++) globalThis.last = new Array(1000);
    // Compiled only now, which takes a piece of the old generation.
    new Function("return [1, { a: 2 }]")();
    console.log(JSON.stringify(read()));`;
  const { stdout } = spawnSync(process.execPath, [...RUNNER_FLAGS, "--input-type=module", "-e", code], {
    timeout: 60_000,
  });
  return JSON.parse(stdout);
}

test("garbage - the bytes are those that were allocated, across collections too", (t) => {
  const [none, few, many] = [0, 100, 5000].map(garbageOf);
  t.deepEqual([none.garbageCollections, few.garbageCollections], [0, 0]);
  t.true(none.allocatedBytes < 30_000, `${none.allocatedBytes}`);
  near(t, few.allocatedBytes, 100 * 8000, 0.08);
  near(t, many.allocatedBytes, 5000 * 8000, 0.08);
  t.true(many.garbageCollections > 10);
});
