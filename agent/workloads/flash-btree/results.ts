// The tables and metrics of the B-tree workload.
import { HEADLINE, LOWER, metricsOf, WHOLE } from "../metrics.js";

const SINCE = "When the counts were taken. Each is of the operations since the row before.";

export const tables = {
  operations: { time: "When it ended.", latency: "How long it took." },
  sectors: {
    time: SINCE,
    reads: "Sectors that the tree read.",
    writes: "Sectors that it wrote.",
    commits: "Commits.",
    compactions: "Nodes that were rewritten because their list was full.",
  },
  chip: {
    time: SINCE,
    reads: "Pages read.",
    writes: "Pages programmed.",
    erases: "Blocks erased.",
    energy: "In joules.",
  },
  wear: { time: "The end of the operations. There is a row for each block.", erases: "How often it was erased." },
  recovery: { time: "When the tree had been checked.", latency: "How long the scan took." },
  checks: { time: "The end of the run.", wrong: "Wrong answers.", written: "Bytes written to real storage." },
};

/** The seed fixes the operations, and so all that they cause. */
const COUNTED = { deterministic: true } as const;

const [operation, sectors, chip] = [metricsOf("operations"), metricsOf("sectors"), metricsOf("chip")];

export const metrics = {
  mean_operation: operation("latency", "mean", "ns", "The mean of operation, which is fair to a buffer.", HEADLINE),
  operation: operation("latency", "distribution", "ns", "One operation, with any commit that it sets off.", {
    ...HEADLINE,
    ...WHOLE,
  }),
  sector_writes: sectors("writes", "total", "count", "Sectors that the tree wrote.", { ...HEADLINE, ...COUNTED }),
  sector_reads: sectors("reads", "total", "count", "Sectors that the tree read.", { ...LOWER, ...COUNTED }),
  commits: sectors("commits", "total", "count", "Commits.", COUNTED),
  compactions: sectors("compactions", "total", "count", "Nodes rewritten because their list was full.", COUNTED),
  page_reads: chip("reads", "total", "count", "Pages read, with those of garbage collection.", {
    ...LOWER,
    ...COUNTED,
  }),
  page_writes: chip("writes", "total", "count", "Pages programmed, with those of garbage collection.", {
    ...LOWER,
    ...COUNTED,
  }),
  block_erases: chip("erases", "total", "count", "Blocks erased.", { ...HEADLINE, ...COUNTED }),
  energy: chip("energy", "total", "joules", "What the chip used.", { ...HEADLINE, ...COUNTED }),
  block_wear: metricsOf("wear")("erases", "distribution", "count", "The erases of each block.", {
    ...LOWER,
    ...WHOLE,
    kind: "count",
    ...COUNTED,
  }),
  recovery: metricsOf("recovery")(
    "latency",
    "distribution",
    "ns",
    "Rebuilding the node table by a scan, after the run.",
    { ...LOWER, ...WHOLE },
  ),
  wrong_answers: metricsOf("checks")("wrong", "total", "count", "Answers that differed from a plain map's.", LOWER),
  bytes_written: metricsOf("checks")(
    "written",
    "total",
    "bytes",
    "All that went to real storage, with the preparation.",
  ),
};
