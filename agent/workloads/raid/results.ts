// The tables and metrics of the RAID workload.

import { HEADLINE, HIGHER, LOWER, metricsOf, WHOLE } from "../metrics.js";
import { WINDOW } from "../window-series.js";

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
    time: WINDOW,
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

const [request, job, disk, check] = [metricsOf("requests"), metricsOf("jobs"), metricsOf("disks"), metricsOf("checks")];

export const metrics = {
  response: request("response", "distribution", "ns", "From a request's arrival to the end of its last job.", {
    ...HEADLINE,
    ...WHOLE,
  }),
  mean_response: request("response", "mean", "ns", "The mean of response.", HEADLINE),
  miss_ratio: request("missed", "mean", "ratio", "The share of requests that ended late.", HEADLINE),
  iops: request("done", "rate", "count", "Requests ended in a second.", { ...HIGHER, headline: true }),
  throughput: request("bits", "rate", "bit/s", "Data read and written by requests.", HIGHER),
  service: job("service", "distribution", "ns", "From a job's start to its end.", { ...HEADLINE, ...WHOLE }),
  service_bound: job("bound", "distribution", "ns", "Each job's own bound on its service.", WHOLE),
  classic_bound: job("classic_bound", "distribution", "ns", "Each job's bound with a whole revolution.", WHOLE),
  bound_violations: job("exceeded", "mean", "ratio", "The share of jobs over their service_bound.", LOWER),
  hit_ratio: job("hit", "mean", "ratio", "The share of reading jobs that the cache answered.", HIGHER),
  utilisation: disk("busy", "share", "ratio", "The share of the time that a disk was busy."),
  disk_iops: disk("jobs", "rate", "count", "Jobs that a disk ended in a second."),
  queue_depth: disk("queued", "share", "count", "The mean number of jobs at a disk, waiting or in service."),
  io_time: metricsOf("transfers")("io", "distribution", "ns", "The real I/O under a modelled disk.", WHOLE),
  checked_blocks: check("checked", "total", "count", "Sectors read, each checked against what was written."),
  corrupt_blocks: check("corrupt", "total", "count", "Those that differed.", LOWER),
  bytes_written: check("written", "total", "bytes", "All that the run wrote, with its preparation."),
};
