// The tables and metrics of the B-tree workload.
import { LOWER, metricsOver } from "../../storage/metrics.js";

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

const metric = metricsOver<typeof tables>();
const HEADLINE = { ...LOWER, headline: true };

export const metrics = {
  mean_operation: metric(
    "operations",
    "latency",
    "mean",
    "ns",
    "The mean of operation, which is fair to a buffer.",
    HEADLINE,
  ),
  operation: metric(
    "operations",
    "latency",
    "distribution",
    "ns",
    "One operation, with any commit that it sets off.",
    HEADLINE,
  ),
  sector_writes: metric("sectors", "writes", "total", "count", "Sectors that the tree wrote.", HEADLINE),
  sector_reads: metric("sectors", "reads", "total", "count", "Sectors that the tree read.", LOWER),
  commits: metric("sectors", "commits", "total", "count", "Commits."),
  compactions: metric("sectors", "compactions", "total", "count", "Nodes rewritten because their list was full."),
  page_reads: metric("chip", "reads", "total", "count", "Pages read, with those of garbage collection.", LOWER),
  page_writes: metric("chip", "writes", "total", "count", "Pages programmed, with those of garbage collection.", LOWER),
  block_erases: metric("chip", "erases", "total", "count", "Blocks erased.", HEADLINE),
  energy: metric("chip", "energy", "total", "joules", "What the chip used.", HEADLINE),
  block_wear: metric("wear", "erases", "distribution", "count", "The erases of each block.", LOWER),
  recovery: metric(
    "recovery",
    "latency",
    "distribution",
    "ns",
    "Rebuilding the node table by a scan, after the run.",
    LOWER,
  ),
  wrong_answers: metric("checks", "wrong", "total", "count", "Answers that differed from a plain map's.", LOWER),
  bytes_written: metric("checks", "written", "total", "bytes", "All that went to real storage, with the preparation."),
};
