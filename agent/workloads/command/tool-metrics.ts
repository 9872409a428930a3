// What is read from the output of fio, iperf3 and cyclictest.
import { HEADLINE, LOWER } from "../metrics.js";
import { FOUND, type MetricSpec } from "../spec.js";

function metric(unit: MetricSpec["unit"], summary: string, more: Partial<MetricSpec> = {}): MetricSpec {
  return {
    summary,
    table: FOUND,
    column: "value",
    reduction: "mean",
    unit,
    additive: unit !== "ns" && unit !== "ratio",
    ...more,
  };
}

const EVENTS = { ...LOWER, kind: "count" } as const;
const MAIN_RATE = { better: "higher", headline: true } as const;

export const TOOL_METRICS = {
  fio: {
    iops: metric("count", "Requests a second.", { ...MAIN_RATE, kind: "rate" }),
    throughput: metric("bit/s", "Data moved.", MAIN_RATE),
    transferred: metric("bytes", "Data moved in all."),
    latency_min: metric("ns", "From submission to completion.", LOWER),
    latency_mean: metric("ns", "From submission to completion.", HEADLINE),
    latency_max: metric("ns", "From submission to completion.", LOWER),
    completion_p50: metric("ns", "fio's completion latency.", LOWER),
    completion_p99: metric("ns", "fio's completion latency.", HEADLINE),
    completion_p999: metric("ns", "fio's completion latency.", LOWER),
  },
  iperf3: {
    throughput: metric("bit/s", "As its receiver saw it.", MAIN_RATE),
    transferred: metric("bytes", "Data received in all."),
    retransmits: metric("count", "For TCP.", EVENTS),
    jitter: metric("ns", "For UDP.", { ...HEADLINE, omits: "loss_ratio" }),
    lost: metric("count", "For UDP: datagrams.", EVENTS),
    loss_ratio: metric("ratio", "For UDP.", HEADLINE),
  },
  cyclictest: {
    latency_mean: metric("ns", "Of waking.", HEADLINE),
    latency_max: metric("ns", "Of waking.", { ...HEADLINE, reduction: "peak" }),
    latency_min: metric("ns", "Of waking.", LOWER),
    cycles: metric("count", "Wake-ups.", { kind: "count" }),
  },
} satisfies Record<string, Record<string, MetricSpec>>;
