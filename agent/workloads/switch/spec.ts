import { HEADLINE, LOWER, metricsOf, WHOLE } from "../metrics.js";
import { namedInterface } from "../needs.js";
import { strayMetrics, strayTable, strayTimes } from "../network/spec-parts.js";
import { AFTER_AGE, AGE } from "../row-age.js";
import type { WorkloadSpec } from "../spec.js";
import { WINDOW } from "../window-series.js";
import { pathBounds, switchBounds } from "./bounds.js";
import { Chain } from "./chain.js";
import { parameters, type SwitchParameters } from "./parameters.js";
import { admit, auditCells, hostThreads, switchThreads } from "./plan.js";

const RELEASE = "When the host was due to send the cell.";

const FORWARDED = { omits: "dropped", samplesAll: true } as const;

const cell = metricsOf("cells");
const bound = metricsOf("bounds");
const slot = metricsOf("slots");
const delivery = metricsOf("deliveries");

export const cellSwitch: WorkloadSpec<SwitchParameters> = {
  type: "switch",
  version: 2,
  summary:
    "A software switch that forwards unicast and multicast cells between hosts, with reservations and delay bounds.",
  parameters,
  roles: {
    switch: { summary: "Forwards one cell to each output in each slot. Several nodes make a chain." },
    hosts: { summary: "One for each port. They send (stage send) and receive (receive) the flows." },
  },
  program: new URL("./program.js", import.meta.url),
  needs: [namedInterface],
  adapters: () => 1,
  leavesNothing: () => true,
  isBackgroundSeries: ({ flows }, { flow }) => flows.some(({ name, offered }) => name === flow && offered > 1),
  idleKeys: ({ smoothing }) => ({ smoother: smoothing === "none" ? "without smoothing" : undefined }),

  tables: {
    cells: {
      release: RELEASE,
      delay: "From its arrival in the switch's kernel until it was sent on.",
      slots: "The same in slots, its own included.",
      burst: "Its flow's σ, as measured when it arrived.",
      backlog: "Its flow's cells for this output when it arrived, itself included.",
      age: AGE,
    },
    bounds: {
      release: RELEASE,
      bound: "What it was held against, in slots.",
      over: "1 if it exceeded that.",
      over_tight: "1 if it exceeded the tight bound.",
      age: AGE,
    },
    drops: { release: RELEASE, dropped: "Always 1.", age: AGE },
    spreads: { release: RELEASE, slots: "From its first copy's leaving to its last's.", age: AGE },
    slots: {
      start: "When the slot was due.",
      lateness: "From then until it was served.",
      late: "1 if that was over a slot.",
    },
    ports: { time: "Every 10 ms or so.", period: "The refresh period of the output's smoother." },
    bursts: { release: "When the host was due to send the burst.", cells: "Those that its kernel took.", age: AGE },
    deliveries: {
      release: RELEASE,
      delivered: "Always 1.",
      slots: "Its delays in all switches, added up.",
      transit: "From the sending host to this one's kernel.",
      age: AGE,
    },
    arrivals: { time: WINDOW, bits: "The payload that reached the host." },
    ...strayTable,
  },
  times: {
    cells: AFTER_AGE,
    bounds: AFTER_AGE,
    drops: AFTER_AGE,
    spreads: AFTER_AGE,
    slots: { delays: ["lateness"] },
    ports: "instant",
    bursts: AFTER_AGE,
    deliveries: AFTER_AGE,
    arrivals: "window",
    ...strayTimes,
  },

  metrics: {
    delay_slots: cell("slots", "distribution", "count", "Slots from arrival to leaving, whatever the host's stalls.", {
      ...HEADLINE,
      ...FORWARDED,
      kind: "count",
    }),
    delay: cell("delay", "distribution", "ns", "Time from the switch's arrival stamp to leaving, on its own clock.", {
      ...LOWER,
      ...FORWARDED,
    }),
    burst: cell("burst", "peak", "count", "The flow's σ, measured at the switch's input.", {
      headline: true,
      kind: "count",
    }),
    buffer_peak: cell("backlog", "peak", "count", "The most cells that the flow had waiting for the output.", {
      ...LOWER,
      ...FORWARDED,
      kind: "count",
    }),
    bound_violations: bound("over", "total", "count", "Cells that took more slots than their bound.", {
      ...HEADLINE,
      ...FORWARDED,
    }),
    tight_violations: bound("over_tight", "total", "count", "Cells that took more slots than the tight bound.", {
      ...LOWER,
      ...FORWARDED,
    }),
    dropped: metricsOf("drops")("dropped", "total", "count", "Cells that found the flow's buffer full.", {
      ...HEADLINE,
      outOf: "sent",
    }),
    spread_slots: metricsOf("spreads")(
      "slots",
      "distribution",
      "count",
      "Between a multicast cell's first and last copy.",
      { ...LOWER, ...FORWARDED, kind: "count" },
    ),
    slot_lateness: slot("lateness", "distribution", "ns", "How late the switch served its slots.", {
      ...LOWER,
      ...WHOLE,
    }),
    late_slots: slot("late", "total", "count", "Slots served more than a slot late.", LOWER),
    refresh_period: metricsOf("ports")("period", "distribution", "ns", "Of an output's smoother.", WHOLE),
    sent: metricsOf("bursts")("cells", "total", "count", "Cells that the flow's host sent."),
    delivered: delivery("delivered", "total", "count", "Cells that reached the host.", { better: "higher" }),
    throughput: metricsOf("arrivals")("bits", "rate", "bit/s", "Payload that reached the host within the duration.", {
      better: "higher",
    }),
    path_slots: delivery("slots", "distribution", "count", "A cell's delay_slots in all switches, added up.", {
      ...LOWER,
      ...FORWARDED,
      kind: "count",
    }),
    transit: delivery("transit", "distribution", "ns", "From host to host.", {
      ...LOWER,
      crossesClocks: true,
      ...FORWARDED,
    }),
    ...strayMetrics,
  },

  predictions: {
    delay_slots_bound: {
      summary: "The proved delay bound for the declared burst.",
      unit: "count",
      predicts: "delay_slots",
    },
    delay_bound: { summary: "The same as a time, for a switch that is never late.", unit: "ns", predicts: "delay" },
    tight_bound: { summary: "The paper's tighter bound, in slots.", unit: "count" },
    buffer_bound: {
      summary: "For all flows of the same input and output together.",
      unit: "count",
      predicts: "buffer_peak",
    },
    path_bound: { summary: "Over a chain of switches, in slots.", unit: "count", predicts: "path_slots" },
  },

  threads(parameters, { role, counts, timeline }) {
    const chain = new Chain(parameters, counts);
    if (role === "hosts") return hostThreads(parameters);
    admit(parameters, chain, timeline);
    return switchThreads(parameters, chain, timeline);
  },

  audit: (parameters, counts, total) => auditCells(parameters, new Chain(parameters, counts), total),

  predict(parameters, { role, counts, place }) {
    return (role === "hosts" ? pathBounds : switchBounds)(parameters, new Chain(parameters, counts), place);
  },
};
