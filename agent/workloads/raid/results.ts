// The tables and metrics of the RAID workload.
import { HIGHER, LOWER, metricsOf } from "../metrics.js";

export const tables = {
  requests: {
    time: "When its last job ended.",
    arrival: "When it was due to arrive.",
    offset: "In the array, in bytes.",
    size: "In bytes.",
    write: "1 for a write.",
    response: "From arrival to end. NaN if it arrived in the warm-up.",
    missed: "1 if it ended after its deadline. NaN if it arrived in the warm-up.",
    done: "1 if it ended within the duration.",
    bits: "Its size in bits, if it ended within the duration.",
  },
  jobs: {
    time: "When it ended.",
    disk: "The disk's number.",
    service: "From start to end.",
    bound: "The bound on that, worked out before the start.",
    classic_bound: "The bound with a whole revolution. NaN without a model.",
    exceeded: "1 if it took longer than its bound.",
    hit: "1 if the cache answered it. NaN for a write, or without a cache.",
  },
  disks: {
    time: "The start of a window of 100 ms.",
    busy: "The time spent on jobs and prefetches that ended in it.",
    jobs: "Jobs that ended.",
    queued: "The time spent at the disk, summed over jobs.",
  },
  transfers: { time: "When it ended.", io: "The time of the real I/O under a modelled disk." },
  checks: {
    time: "The end of the run.",
    checked: "Sectors that were read.",
    corrupt: "Those that differed from what was written.",
    written: "Bytes written.",
  },
};

const headline = true;

export const metrics = {
  response: metricsOf("requests")(
    "response",
    "distribution",
    "ns",
    "From a request's arrival to the end of its last job.",
    { ...LOWER, headline },
  ),
  mean_response: metricsOf("requests")("response", "mean", "ns", "The mean of response.", { ...LOWER, headline }),
  miss_ratio: metricsOf("requests")("missed", "mean", "ratio", "The share of requests that ended late.", {
    ...LOWER,
    headline,
  }),
  iops: metricsOf("requests")("done", "rate", "count", "Requests ended in a second.", { ...HIGHER, headline }),
  throughput: metricsOf("requests")("bits", "rate", "bit/s", "Data read and written by requests.", HIGHER),
  service: metricsOf("jobs")("service", "distribution", "ns", "From a job's start to its end.", { ...LOWER, headline }),
  service_bound: metricsOf("jobs")("bound", "distribution", "ns", "Each job's own bound on its service."),
  classic_bound: metricsOf("jobs")("classic_bound", "distribution", "ns", "Each job's bound with a whole revolution."),
  bound_violations: metricsOf("jobs")(
    "exceeded",
    "mean",
    "ratio",
    "The share of jobs over their service_bound.",
    LOWER,
  ),
  hit_ratio: metricsOf("jobs")("hit", "mean", "ratio", "The share of reading jobs that the cache answered.", HIGHER),
  utilisation: metricsOf("disks")("busy", "share", "ratio", "The share of the time that a disk was busy."),
  disk_iops: metricsOf("disks")("jobs", "rate", "count", "Jobs that a disk ended in a second."),
  queue_depth: metricsOf("disks")(
    "queued",
    "share",
    "count",
    "The mean number of jobs at a disk, waiting or in service.",
  ),
  io_time: metricsOf("transfers")("io", "distribution", "ns", "The real I/O under a modelled disk."),
  checked_blocks: metricsOf("checks")(
    "checked",
    "total",
    "count",
    "Sectors read, each checked against what was written.",
  ),
  corrupt_blocks: metricsOf("checks")("corrupt", "total", "count", "Those that differed.", LOWER),
  bytes_written: metricsOf("checks")("written", "total", "bytes", "All that the run wrote, with its preparation."),
};
