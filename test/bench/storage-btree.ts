// How the B-tree's cost grows with ten times the random keys, on a chip that is ten times as large.
import { User } from "../support/rtbed.js";
import { btree as experiment } from "../support/storage.js";
import { alternate, fixed, passed, verdict } from "./report.js";

const PAIRS = 3;
const KEYS = 24_000;
const N_LOG_N = (10 * Math.log(10 * KEYS)) / Math.log(KEYS);

export async function btree() {
  const user = await new User().up();
  try {
    for (const layer of ["plain", "bftl"]) {
      const chipNs = {};
      const cpuNs = async (scale) => {
        const run = await passed(
          user.run(experiment({ layer, operations: scale * KEYS, device: { size: `${4 * scale}MiB` } })),
        );
        chipNs[scale] = run.metric("operation").mean * scale * KEYS;
        return run.roles[0].threads[0].usage.cpuNs;
      };
      const { ours, theirs, ratio, spread } = await alternate(
        PAIRS,
        () => cpuNs(10),
        () => cpuNs(1),
      );
      const target = `at most ${fixed(N_LOG_N)}, as n log n`;
      const times = `${fixed(ours / 1e6, 0)} ms of CPU for ${10 * KEYS} keys, ${fixed(theirs / 1e6, 0)} ms for ${KEYS}`;
      verdict(`${layer}: ${times}: ratio ${fixed(ratio)}; ${spread}`, target, ratio <= N_LOG_N);
      const growth = chipNs[10] / chipNs[1];
      verdict(`${layer}: the modelled chip's time: ratio ${fixed(growth)}`, target, growth <= N_LOG_N);
    }
  } finally {
    await user.rtbed("down");
  }
}
