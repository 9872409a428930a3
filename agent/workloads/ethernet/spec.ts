import { InputError } from "../../../base/errors.js";
import { spellQuantity } from "../../../proto/units.js";
import { HEADLINE, LOWER, metricsOf, WHOLE } from "../metrics.js";
import {
  checkChanges,
  checkTimetable,
  exchangeMetrics,
  exchangeSeries,
  exchangeTables,
  exchangeTimes,
} from "../network/spec-parts.js";
import { AFTER_AGE, AGE } from "../row-age.js";
import type { Labels, PlanContext, SeriesSpec, ThreadSpec, WorkloadSpec } from "../spec.js";
import { WINDOW, windowSeries } from "../window-series.js";
import { needs } from "./needs.js";
import { type EthernetParameters, parameters } from "./parameters.js";

const MAX_SENDERS = 250;

function senderThreads(
  { messages, bulk, discipline, smoother }: EthernetParameters,
  { counts, timeline }: PlanContext,
): ThreadSpec[] {
  const { periodNs, deadlineNs, timeoutNs } = messages;
  checkTimetable(periodNs, deadlineNs, timeoutNs, timeline);
  checkChanges(smoother, timeline);
  if (counts.sender! > MAX_SENDERS) throw new InputError(`can have at most ${MAX_SENDERS} senders`);
  const each = (table: string, labels: Labels = {}): SeriesSpec => ({ table, labels, rowsPerSecond: 1e9 / periodNs });
  const series = [
    ...exchangeSeries(periodNs, counts.sender!, timeline, true),
    ...messages.deadlinesNs.map((ns) => each("deadlines", { deadline: spellQuantity(ns, "ns") })),
    ...(messages.oneWay ? [each("one_way")] : []),
    windowSeries("oddities"),
  ];
  const streams = Array.from({ length: bulk.streams }, (_, stream): ThreadSpec => {
    const labels: Labels = bulk.streams > 1 ? { stream: `${stream}` } : {};
    const smoothing =
      discipline === "fixed" || discipline === "adaptive" ? [{ table: "smoother", labels, rowsPerSecond: 100 }] : [];
    return { name: `bulk-${stream}`, stage: "bulk", series: [windowSeries("offered", labels), ...smoothing] };
  });
  return [{ name: "messages", stage: "messages", timing: { periodNs, deadlineNs }, series }, ...streams];
}

function receiverThreads({ messages, bulk }: EthernetParameters): ThreadSpec[] {
  const { periodNs, deadlineNs } = messages;
  const echo = { name: "echo", stage: "echo", timing: { periodNs, deadlineNs }, series: [windowSeries("strays")] };
  const series = [windowSeries("bulk"), ...(bulk.transport === "tcp" ? [] : [windowSeries("packets")])];
  return bulk.streams > 0 ? [echo, { name: "sink", stage: "sink", series }] : [echo];
}

const packet = metricsOf("packets");
const smoothing = metricsOf("smoother");
const bond = metricsOf("bond");

export const ethernet: WorkloadSpec<EthernetParameters> = {
  type: "ethernet",
  version: 2,
  summary: "Periodic real-time messages beside bulk traffic, with priority, traffic smoothing or bonded channels.",
  parameters,
  roles: {
    sender: { summary: "Sends messages (stage messages) and bulk data (bulk)." },
    receiver: { summary: "Answers the messages (stage echo) and takes the bulk data (sink).", single: true },
  },
  program: new URL("./program.js", import.meta.url),
  needs,
  adapters: ({ discipline, bonding }) => (discipline === "bonding-plus" ? bonding.adapters : 1),
  leavesNothing: ({ discipline }) => discipline !== "bonding-plus",
  idleKeys({ discipline, bulk }) {
    const [smooths, bonds] = [discipline === "fixed" || discipline === "adaptive", discipline === "bonding-plus"];
    const withoutBulk = bulk.streams === 0 ? "without bulk data" : undefined;
    return {
      discipline: smooths || discipline === "none" ? withoutBulk : undefined,
      smoother: smooths ? withoutBulk : `under the discipline ${discipline}`,
      bonding: bonds ? undefined : `under the discipline ${discipline}`,
      interface: bonds ? "under bonding-plus, which takes bonding.members" : undefined,
    };
  },
  optionalStages: ["bulk", "sink", "bond"],

  tables: {
    ...exchangeTables,
    deadlines: {
      release: "When the message was due.",
      missed: "1 if it missed the deadline in the label.",
      age: `${AGE} NaN if lost.`,
    },
    one_way: {
      release: "When the message was due.",
      delay: "From sending to the receiver's arrival stamp. NaN if lost.",
      age: `${AGE} NaN if lost.`,
    },
    offered: { time: WINDOW, bits: "Payload handed to the kernel." },
    bulk: { time: WINDOW, bits: "Payload received." },
    packets: {
      time: WINDOW,
      received: "Bulk packets.",
      lost: "Gaps in their numbers, less those filled later.",
      strays: "Other packets.",
    },
    smoother: {
      time: "Every 10 ms.",
      period: "The refresh period.",
      congestion: "Signs of congestion since the last row.",
    },
    bond: {
      time: WINDOW,
      cpu: "The pseudo device's CPU time.",
      frames: "Frames forwarded, in both directions.",
      dropped: "Frames that an adapter's full queue did not take.",
      changes: "Member links that went down or came back.",
    },
  },
  times: {
    ...exchangeTimes,
    deadlines: AFTER_AGE,
    one_way: AFTER_AGE,
    offered: "window",
    bulk: "window",
    packets: "window",
    smoother: "instant",
    bond: "window",
  },

  metrics: {
    ...exchangeMetrics,
    miss_ratio_at: metricsOf("deadlines")(
      "missed",
      "mean",
      "ratio",
      "The miss ratio against each of the further deadlines.",
      HEADLINE,
    ),
    delay: metricsOf("one_way")("delay", "distribution", "ns", "One way, from sending to the receiver's kernel.", {
      ...LOWER,
      omits: "lost",
      crossesClocks: true,
    }),
    bulk_throughput: metricsOf("bulk")("bits", "rate", "bit/s", "Bulk payload received, from all senders.", {
      better: "higher",
      headline: true,
    }),
    bulk_offered: metricsOf("offered")("bits", "rate", "bit/s", "Bulk payload that a sender's kernel took."),
    bulk_packets: packet("received", "total", "count", "Bulk datagrams or frames received."),
    bulk_lost: packet(
      "lost",
      "total",
      "count",
      "Bulk datagrams or frames missing before the last that arrived.",
      LOWER,
    ),
    bulk_strays: packet("strays", "total", "count", "Stray, short and foreign packets at the bulk socket."),
    refresh_period: smoothing(
      "period",
      "distribution",
      "ns",
      "The smoother's refresh period, sampled every 10 ms.",
      WHOLE,
    ),
    congestion_signs: smoothing(
      "congestion",
      "total",
      "count",
      "Late or lost messages, or collisions, that the smoother saw.",
    ),
    bond_cpu: bond("cpu", "share", "ratio", "The share of a CPU that the pseudo device used.", LOWER),
    bond_frames: bond("frames", "total", "count", "Frames that the pseudo device forwarded."),
    bond_dropped: bond("dropped", "total", "count", "Frames that the pseudo device dropped at a full queue."),
    link_changes: bond("changes", "total", "count", "Member links that went down or came back."),
  },

  predictions: {},

  deadline: ({ messages }, metric) => (metric === "round_trip" ? messages.deadlineNs : undefined),

  threads(parameters, context) {
    const own = context.role === "sender" ? senderThreads(parameters, context) : receiverThreads(parameters);
    if (parameters.discipline !== "bonding-plus") return own;
    // It carries the messages, so under rm and dm it ranks with them.
    return [
      ...own,
      { name: "bond", stage: "bond", timing: own[0]!.timing, series: [windowSeries("bond", { role: context.role })] },
    ];
  },
};
