import { execFileSync } from "node:child_process";
import { readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { prepareRunnerFlags } from "../../../agent/daemon/runner-snapshot.js";
import { RUNNER_FLAGS } from "../../../agent/runner/contract.js";
import { testWith } from "../../support/needs.js";
import { scratch } from "../../support/paths.js";

testWith("wholeNode")(
  "snapshot - a damaged one is made anew, and runners do without one that is gone or cannot be made",
  async (t) => {
    const folder = scratch();
    const lines = [];
    const prepare = (place) => prepareRunnerFlags(place, (line) => lines.push(line));
    const path = (await prepare(folder))().at(-1);
    truncateSync(path, 1000);
    const flags = await prepare(folder);
    t.deepEqual([flags().at(-1), readdirSync(folder).length, lines], [path, 1, []]);
    t.is(execFileSync(process.execPath, [...flags(), "--print", "typeof gc"], { encoding: "utf8" }), "function\n");
    rmSync(path);
    t.deepEqual(flags(), RUNNER_FLAGS);
    writeFileSync(path, "no folder");
    t.deepEqual((await prepare(path))(), RUNNER_FLAGS);
    t.regex(lines.join(), /start more slowly, as there is no snapshot/);
  },
);
