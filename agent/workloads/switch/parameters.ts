import type { z } from "zod";
import {
  choice,
  flag,
  integer,
  list,
  oneOrMore,
  refuse,
  section,
  share,
  size,
  text,
  time,
} from "../../../proto/schema.js";
import { ARCHITECTURES, DISCIPLINES, MAX_PORTS } from "../../schedulers/packet/switch-layout.js";
import { interfaceKey, readSmoothing, smoothingShape } from "../network/spec-parts.js";

/** Each switch keeps two ports for its neighbours in a chain. */
export const MAX_HOSTS = MAX_PORTS - 2;

const host = integer(0, MAX_HOSTS - 1);

const flow = section({
  name: text.describe("Labels the flow's metrics."),
  from: host.describe("The sending host's number, from 0."),
  to: oneOrMore(host, 1, MAX_HOSTS).describe("The receiving hosts. More than one is multicast."),
  slots: integer(1, 10_000).describe("m: the slots that it reserves in each frame, at each of its outputs."),
  burst: integer(1, 4096).prefault(1).describe("σ: the cells that it sends at once."),
  offered: share("1%", "10000%").prefault("100%").describe("What it sends, as a share of its reservation."),
  arrivals: choice(["periodic", "poisson"])
    .prefault("periodic")
    .describe("Even gaps between bursts, or seeded random ones."),
  bulk: flag.prefault(false).describe("Where ports are smoothed, it must pass the smoother."),
}).transform((flow, context) =>
  new Set(flow.to).size === flow.to.length
    ? { ...flow, to: flow.to.toSorted((a, b) => a - b) }
    : refuse(context, ["to"], "names a host twice"),
);

export const parameters = section({
  architecture: choice(ARCHITECTURES)
    .prefault("poq")
    .describe("Parallel output queues, virtual output queues with iSLIP, or input FIFOs."),
  discipline: choice(DISCIPLINES)
    .optional()
    .describe("For poq, where it is h-edf-rr if not given. The others are fifo."),
  slot: time("5us", "100ms").prefault("500us").describe("Each output sends at most one cell in a slot."),
  frame: integer(1, 10_000).prefault(10).describe("n: the slots over which reservations are counted."),
  cell: size("48B", "1472B").prefault("64B").describe("The payload of a cell's datagram."),
  buffer: integer(1, 65_536).prefault(512).describe("Cells that each flow may have waiting for each output."),
  flows: list(flow, 1, 128).describe("A reservation that overbooks an output is refused."),
  attach: list(integer(0, 63), 1, MAX_HOSTS)
    .optional()
    .describe("In a chain, each host's switch. Spread evenly, if not given."),
  smoothing: choice(["none", "fixed", "adaptive"]).prefault("none").describe("Of the bulk flows, at each output."),
  smoother: section(smoothingShape).transform(readSmoothing).prefault({}).describe("For fixed and adaptive."),
  interface: interfaceKey,
}).transform(({ discipline, slot, cell, buffer, ...rest }, context) => {
  const { architecture, flows, smoothing } = rest;
  if (architecture !== "poq" && (discipline ?? "fifo") !== "fifo") {
    refuse(context, ["discipline"], `${discipline} is for poq, and ${architecture} has only fifo; remove it`);
  }
  const twin = flows.findIndex(({ name }, index) => flows.findIndex((other) => other.name === name) < index);
  if (twin >= 0) refuse(context, ["flows", twin, "name"], "is used twice; give each flow its own name");
  if (smoothing !== "none" && !flows.some(({ bulk }) => bulk)) {
    refuse(context, ["smoothing"], "would have nothing to smooth; mark a flow with bulk: true");
  }
  const usual = architecture === "poq" ? "h-edf-rr" : "fifo";
  return { ...rest, discipline: discipline ?? usual, slotNs: slot, cellBytes: cell, bufferCells: buffer };
});

export type SwitchParameters = z.output<typeof parameters>;
export type Flow = SwitchParameters["flows"][number];
