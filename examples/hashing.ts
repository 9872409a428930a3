// Hashes a block in every period, and measures how long after its release each is done.
import { createHash } from "node:crypto";
import { defineWorkload, section, size, time } from "rtbed/workload";

export default defineWorkload({
  parameters: section({ block: size("1B", "16MiB"), period: time("1ms", "1s").prefault("10ms") }),
  tables: {
    blocks: { release: "When it was due.", start: "From then to its start.", response: "To its hash.", bits: "Size." },
  },
  // This lets a trace explain its jobs, and what-if fit their costs.
  jobs: { table: "blocks", start: "start", response: "response" },
  metrics: {
    response: { table: "blocks", column: "response", reduction: "distribution", unit: "ns", better: "lower" },
    throughput: { table: "blocks", column: "bits", reduction: "rate", unit: "bit/s", better: "higher" },
  },
  roles: {
    hasher: {
      threads: ({ period }, { timeline }) => [
        {
          name: "hasher",
          timing: { periodNs: period, deadlineNs: period },
          series: [
            {
              table: "blocks",
              labels: {},
              rowsPerSecond: 1e9 / period,
              exactRows: Math.ceil(timeline.durationNs / period),
            },
          ],
        },
      ],
      thread({ parameters: { block, period }, timeline, series, clock, mustStop }) {
        const blocks = series("blocks")!;
        const data = Buffer.alloc(block, 1);
        return {
          run() {
            for (let release = 0; release < timeline.durationNs && !mustStop(); release += period) {
              clock.sleepUntil(release);
              const start = clock.nowNs() - release;
              createHash("sha256").update(data).digest();
              blocks.row.set([release, start, clock.nowNs() - release, 8 * block]);
              blocks.commit();
            }
          },
        };
      },
    },
  },
});
