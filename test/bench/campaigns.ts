import { spawnSync } from "node:child_process";
import { median } from "../../base/collections.js";
import { plan } from "../../controller/index.js";
import { networked, periodic, TICK, User } from "../support/rtbed.js";
import { alternate, fixed, verdict } from "./report.js";

const BRIEF = { duration: "100ms" };
const on = (workload, keys) => ({ ...keys, nodes: { board: 1 }, workloads: { w: workload } });

/** Each takes 100 ms itself, and is run so many times. */
const OVERHEAD_CASES = {
  periodic: [periodic([TICK], BRIEF), 40],
  command: [on({ type: "command", argv: ["sleep", "0.1"] }), 40],
  "request-reply": [networked("request-reply", { server: 1, client: 1 }, {}, BRIEF), 8],
  raid: [on({ type: "raid", disks: { count: 2, size: "1MiB" }, requests: { rate: 100, size: "4KiB" } }, BRIEF), 8],
  ar: [on({ type: "ar" }, BRIEF), 4],
};

/** From the start of `rtbed run` to its exit, on a lab that is up. */
export async function overhead() {
  const user = await new User().up(["--local", "2"]);
  try {
    for (const [name, [experiment, repetitions]] of Object.entries(OVERHEAD_CASES)) {
      const costs = [];
      for (let round = 0; round < 3; round++) {
        const startedAt = performance.now();
        const { code, err } = await user.run({ ...experiment, repetitions });
        if (code !== 0) throw new Error(err);
        costs.push((performance.now() - startedAt) / repetitions - 100);
      }
      const startedAt = performance.now();
      for (let start = 0; start < 10; start++) spawnSync(process.execPath, ["-e", ""], { env: {} });
      const starts = median(costs) / ((performance.now() - startedAt) / 10);
      const range = `from ${fixed(Math.min(...costs), 0)} to ${fixed(Math.max(...costs), 0)}`;
      const figure = `a run of ${name} costs ${fixed(median(costs), 0)} ms beyond its own time (${range}), or ${fixed(starts, 1)} starts of a bare Node`;
      verdict(figure, "at most 500 ms", median(costs) <= 500);
    }
  } finally {
    await user.rtbed("down");
  }
}

export async function planning() {
  const timeOf = (points, repetitions) => () => {
    const sweep = { cost: { from: "1us", to: `${points}us`, step: "1us" } };
    const startedAt = performance.now();
    const { runs } = plan(periodic([{ ...TICK, cost: "$cost" }], { sweep, repetitions }));
    if (runs.length !== points * repetitions) throw new Error(`it planned ${runs.length} runs`);
    return performance.now() - startedAt;
  };
  timeOf(1000, 1)();
  for (const repetitions of [1, 10]) {
    const [large, small] = [10_000, 1000].map((runs) => timeOf(runs / repetitions, repetitions));
    const { ours, theirs, ratio, spread } = await alternate(7, large, small);
    const figure = `with ${repetitions} runs a point, 10,000 runs take ${fixed(ours, 0)} ms and 1,000 take ${fixed(theirs, 0)} ms: ${fixed(ratio)} (${spread})`;
    verdict(figure, "at most 12.5", ratio <= 12.5);
  }
}
