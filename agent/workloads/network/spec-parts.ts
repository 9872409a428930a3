// Keys, tables and metrics that several network workloads declare.

import type { z } from "zod";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import type { Timeline } from "../../../proto/messages.js";
import { choice, flag, list, rate, refuse, scalar, section, size, time } from "../../../proto/schema.js";
import type { SmootherKeys, SmoothingKeys } from "../../schedulers/packet/smoothing-plan.js";
import { HEADLINE, LOWER, metricsOf, WHOLE } from "../metrics.js";
import { jobsWithin, staggered } from "../releases.js";
import type { SeriesSpec, WorkloadSpec } from "../spec.js";
import { WINDOW } from "../window-series.js";

export const adapterName = scalar("an interface's name", (input) => {
  if (typeof input === "string" && /^\w[\w.-]{0,14}$/.test(input)) return input;
  throw new InputError(`${quote(input)} cannot name an interface; give one such as eth1`);
});

export const interfaceKey = adapterName
  .optional()
  .describe("The adapter to use on every node. If not given, the one through which the agent reaches NATS.");

export const timeoutKey = time("1ms", "60s").prefault("2s").describe("With no reply by then, it counts as lost.");

export const busyWaitKey = flag
  .prefault(false)
  .describe(
    "Polls in a loop and never sleeps. It takes a whole CPU, and leaves its own wake-up out of the round trip.",
  );

const MAX_UNDER_WAY = 250_000;
const MAX_REQUESTS = 5e8;

/** Throws InputError for a timetable that a requester cannot keep track of. */
export function checkTimetable(periodNs: number, deadlineNs: number, timeoutNs: number, timeline: Timeline): void {
  if (deadlineNs > timeoutNs) throw new InputError("has a deadline beyond its timeout; raise the timeout");
  if (timeoutNs > timeline.drainNs) throw new InputError("has a timeout beyond the drain time; raise drain");
  if (timeoutNs / periodNs > MAX_UNDER_WAY)
    throw new InputError("could have over 250,000 requests under way; lower the timeout");
  if ((timeline.warmupNs + timeline.durationNs) / periodNs > MAX_REQUESTS) {
    throw new InputError("would send over 500 million requests from one node; shorten the run");
  }
}

/** The series of `exchanges` for each of `count` requesters. Only on a periodic timetable are their rows known. */
export function exchangeSeries(
  periodNs: number,
  count: number,
  { durationNs }: Timeline,
  isPeriodic: boolean,
): SeriesSpec[] {
  return Array.from({ length: count }, (_, place) => ({
    table: "exchanges",
    labels: {},
    rowsPerSecond: 1e9 / periodNs,
    place,
    exactRows: isPeriodic ? jobsWithin(staggered(periodNs, place, count), durationNs) : undefined,
  }));
}

const smootherKeys = {
  rate: rate("1kbit/s", "100Gbit/s")
    .optional()
    .describe("The limit if fixed, or the ceiling if adaptive, with headers."),
  depth: size("48B", "1MiB").optional().describe("CBD: the credit of one refresh."),
  rp_min: time("10us", "10s").optional().describe("The shortest refresh period, and the only one if fixed."),
  rp_max: time("10us", "10s").optional().describe("The longest refresh period."),
  delta: time("0", "1s").optional().describe("What the period shrinks by in every tau without congestion."),
  tau: time("10us", "10s").optional().describe("See delta."),
  alpha: time("0", "10s").optional().describe("How long congestion is remembered. The period doubles once in it."),
};

function readSmootherKeys(keys: z.output<z.ZodObject<typeof smootherKeys>>, context: z.RefinementCtx): SmootherKeys {
  const { rate, depth, rp_min, rp_max, delta, tau, alpha } = keys;
  if (rate && rp_min) refuse(context, ["rp_min"], "says the same as rate; give one of them");
  if (rp_min && rp_max && rp_min > rp_max) refuse(context, ["rp_max"], "is less than rp_min");
  const named = {
    bitsPerSecond: rate,
    depthBytes: depth,
    minPeriodNs: rp_min,
    maxPeriodNs: rp_max,
    stepNs: delta,
    tickNs: tau,
    holdNs: alpha,
  };
  return Object.fromEntries(Object.entries(named).filter(([, value]) => value !== undefined));
}

const change = section({ at: time("0", "168h").describe("From time zero."), ...smootherKeys }).transform(
  (keys, context) => ({
    atNs: keys.at,
    ...readSmootherKeys(keys, context),
  }),
);

export const smoothingShape = {
  preset: choice(["link", "paper"])
    .prefault("link")
    .describe("The defaults: derived from the link's rate, or the paper's."),
  ...smootherKeys,
  threshold: time("0", "10s").optional().describe("The queueing delay of real-time traffic that counts as congestion."),
  changes: list(change, 0, 256).prefault([]).describe("New values for the keys above, each from a time on."),
};

export function readSmoothing(
  keys: z.output<z.ZodObject<typeof smoothingShape>>,
  context: z.RefinementCtx,
): SmoothingKeys {
  return {
    preset: keys.preset,
    ...readSmootherKeys(keys, context),
    thresholdNs: keys.threshold,
    changes: keys.changes.toSorted((a, b) => a.atNs - b.atNs),
  };
}

export function checkChanges({ changes }: SmoothingKeys, { durationNs }: Timeline): void {
  if (changes.some(({ atNs }) => atNs >= durationNs))
    throw new InputError("changes its smoother after the duration is over");
}

export const strayTable = {
  strays: { time: WINDOW, strays: "Packets that were short, long, foreign or of another run." },
};

export const strayTimes: WorkloadSpec["times"] = { strays: "window" };

export const strayMetrics = {
  stray_packets: metricsOf("strays")("strays", "total", "count", "Stray, short and foreign packets that were ignored."),
};

export const exchangeTables = {
  exchanges: {
    release: "When it was due to be sent.",
    round_trip: "From sending until the reply was read. NaN if it was lost.",
    lateness: "From release to sending.",
    missed: "1 if the reply was not read by the deadline, counted from the release.",
    lost: "1 if no reply came within the timeout.",
    reordered: "1 if its reply came after that of a later one.",
    sent: "Always 1.",
  },
  oddities: {
    time: WINDOW,
    strays: "Packets that were no reply to anything.",
    duplicates: "Second replies.",
    late: "Replies after the timeout.",
    unsent: "Requests that the kernel did not take.",
  },
  ...strayTable,
};

export const exchangeTimes: WorkloadSpec["times"] = {
  exchanges: { delays: ["lateness", "round_trip"] },
  oddities: "window",
  ...strayTimes,
};

const exchange = metricsOf("exchanges");
const oddity = metricsOf("oddities");

export const exchangeMetrics = {
  round_trip: exchange("round_trip", "distribution", "ns", "From sending until the reply is read, on one clock.", {
    ...HEADLINE,
    omits: "lost",
  }),
  miss_ratio: exchange(
    "missed",
    "mean",
    "ratio",
    "The share that was lost, or answered later than the deadline after its release.",
    HEADLINE,
  ),
  lost: exchange("lost", "total", "count", "Those with no reply within the timeout.", { ...HEADLINE, outOf: "sent" }),
  sent: exchange("sent", "total", "count", "Those released."),
  send_lateness: exchange("lateness", "distribution", "ns", "From release to sending.", { ...LOWER, ...WHOLE }),
  reordered: exchange("reordered", "total", "count", "Replies that came after that of a later one.", LOWER),
  duplicates: oddity("duplicates", "total", "count", "Second replies.", LOWER),
  late_replies: oddity("late", "total", "count", "Replies that came after the timeout. They stay lost.", LOWER),
  unsent: oddity(
    "unsent",
    "total",
    "count",
    "Those of the lost that never left: the socket was full, or the link down.",
    LOWER,
  ),
  stray_replies: oddity("strays", "total", "count", "Stray, short and foreign packets that a requester ignored."),
  ...strayMetrics,
};
