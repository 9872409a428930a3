// The tables and metrics of the B-tree workload.
import { HEADLINE, LOWER, metricsOf } from "../metrics.js";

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

const [operation, sectors, chip] = [metricsOf("operations"), metricsOf("sectors"), metricsOf("chip")];

export const metrics = {
  mean_operation: operation("latency", "mean", "ns", "The mean of operation, which is fair to a buffer.", HEADLINE),
  operation: operation("latency", "distribution", "ns", "One operation, with any commit that it sets off.", HEADLINE),
  sector_writes: sectors("writes", "total", "count", "Sectors that the tree wrote.", HEADLINE),
  sector_reads: sectors("reads", "total", "count", "Sectors that the tree read.", LOWER),
  commits: sectors("commits", "total", "count", "Commits."),
  compactions: sectors("compactions", "total", "count", "Nodes rewritten because their list was full."),
  page_reads: chip("reads", "total", "count", "Pages read, with those of garbage collection.", LOWER),
  page_writes: chip("writes", "total", "count", "Pages programmed, with those of garbage collection.", LOWER),
  block_erases: chip("erases", "total", "count", "Blocks erased.", HEADLINE),
  energy: chip("energy", "total", "joules", "What the chip used.", HEADLINE),
  block_wear: metricsOf("wear")("erases", "distribution", "count", "The erases of each block.", LOWER),
  recovery: metricsOf("recovery")(
    "latency",
    "distribution",
    "ns",
    "Rebuilding the node table by a scan, after the run.",
    LOWER,
  ),
  wrong_answers: metricsOf("checks")("wrong", "total", "count", "Answers that differed from a plain map's.", LOWER),
  bytes_written: metricsOf("checks")(
    "written",
    "total",
    "bytes",
    "All that went to real storage, with the preparation.",
  ),
};
