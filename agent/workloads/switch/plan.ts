// Admission, and the threads and series of each role.

import { InputError } from "../../../base/errors.js";
import { plural, quote } from "../../../base/text.js";
import type { Timeline } from "../../../proto/messages.js";
import { firstRefused, legsOf } from "../../schedulers/packet/switch-layout.js";
import { checkChanges } from "../network/spec-parts.js";
import type { SeriesSpec, ThreadSpec, Total } from "../spec.js";
import { windowSeries } from "../window-series.js";
import { burstPeriodNs, type Chain } from "./chain.js";
import { type Flow, MAX_HOSTS, type SwitchParameters } from "./parameters.js";

const MAX_LEGS = 256;
const MAX_BUFFER_BYTES = 256 * 1024 * 1024;
const MAX_SLOTS = 5e8;

/** Throws InputError for flows that the nodes or the outputs have no room for. */
export function admit(parameters: SwitchParameters, chain: Chain, timeline: Timeline): void {
  const { flows, frame, slotNs, cellBytes, bufferCells } = parameters;
  const { hosts, switches, attach } = chain;
  checkChanges(parameters.smoother, timeline);
  if (hosts > MAX_HOSTS) throw new InputError(`can have at most ${MAX_HOSTS} hosts`);
  if (attach.length !== hosts || attach.some((place) => place >= switches)) {
    throw new InputError(`must attach each of its ${hosts} hosts to a switch from 0 to ${switches - 1}`);
  }
  if ((timeline.warmupNs + timeline.durationNs + timeline.drainNs) / slotNs > MAX_SLOTS) {
    throw new InputError("would serve over 500 million slots; shorten the run");
  }
  for (const { name, from, to } of flows) {
    const beyond = [from, ...to].find((host) => host >= hosts);
    if (beyond !== undefined)
      throw new InputError(`has no host ${beyond} for flow ${quote(name)}; its hosts are 0 to ${hosts - 1}`);
  }
  for (let place = 0; place < switches; place++) {
    const { layout, flowIndexes } = chain.stationAt(place);
    const refused = firstRefused(layout);
    if (refused) {
      const where = `output ${chain.nameOf(refused.leg.output)}${switches > 1 ? ` of switch ${place}` : ""}`;
      throw new InputError(
        `cannot admit flow ${quote(flows[flowIndexes[refused.leg.flow]!]!.name)}: ${where} would have ${refused.booked} of ` +
          `its ${frame} slots reserved; lower the slots, or raise frame`,
      );
    }
    const legs = legsOf(layout).length;
    if (legs > MAX_LEGS) throw new InputError(`has ${legs} pairs of flow and output; the limit is ${MAX_LEGS}`);
    if (legs * bufferCells * cellBytes > MAX_BUFFER_BYTES)
      throw new InputError("would buffer over 256 MiB; lower buffer or cell");
  }
}

const cellsPerSecond = (flow: Flow, parameters: SwitchParameters): number =>
  (flow.burst * 1e9) / burstPeriodNs(flow, parameters);

/** Labelled, since one node may be both the switch and a host. */
const straysAt = (role: string): SeriesSpec => windowSeries("strays", { role });

export function switchThreads(parameters: SwitchParameters, chain: Chain, { durationNs }: Timeline): ThreadSpec[] {
  const { slotNs } = parameters;
  const series = Array.from({ length: chain.switches }, (_, place): SeriesSpec[] => {
    const { layout, flowIndexes } = chain.stationAt(place);
    const own = layout.flows.flatMap(({ outputs, smoothed }, index) => {
      const flow = parameters.flows[flowIndexes[index]!]!;
      const rowsPerSecond = cellsPerSecond(flow, parameters);
      const tables = ["cells", "drops", ...(smoothed ? [] : ["bounds"])];
      const legs = outputs.flatMap((port) =>
        tables.map((table) => ({ table, labels: { flow: flow.name, to: chain.nameOf(port) } })),
      );
      const spreads = outputs.length > 1 ? [{ table: "spreads", labels: { flow: flow.name } }] : [];
      return [...legs, ...spreads].map((one) => ({ ...one, rowsPerSecond, place }));
    });
    const smoothedPorts = new Set(layout.flows.flatMap(({ outputs, smoothed }) => (smoothed ? outputs : [])));
    const ports = [...smoothedPorts].map((port) => ({
      table: "ports",
      labels: { to: chain.nameOf(port) },
      rowsPerSecond: 100,
      place,
    }));
    return [...own, ...ports];
  });
  const slots = { table: "slots", labels: {}, rowsPerSecond: 1e9 / slotNs, exactRows: Math.ceil(durationNs / slotNs) };
  const timing = { periodNs: slotNs, deadlineNs: slotNs };
  return [{ name: "switch", stage: "switch", timing, series: [...series.flat(), slots, straysAt("switch")] }];
}

export function hostThreads(parameters: SwitchParameters): ThreadSpec[] {
  const seriesOf = (table: string, flow: Flow, place: number, labels = {}): SeriesSpec => ({
    table,
    labels: { flow: flow.name, ...labels },
    rowsPerSecond: cellsPerSecond(flow, parameters),
    place,
  });
  const sent = parameters.flows.map((flow) => seriesOf("bursts", flow, flow.from));
  const received = parameters.flows.flatMap((flow) =>
    flow.to.flatMap((to) => ["deliveries", "arrivals"].map((table) => seriesOf(table, flow, to, { to: `${to}` }))),
  );
  return [
    { name: "send", stage: "send", series: sent },
    { name: "receive", stage: "receive", series: [...received, straysAt("hosts")] },
  ];
}

/** Every cell that was sent must have been delivered, or dropped by a switch on its way. */
export function auditCells({ flows }: SwitchParameters, chain: Chain, total: Total): string[] {
  return flows.flatMap(({ name: flow, from, to }) =>
    to.flatMap((host) => {
      const [first, last] = [chain.attach[from]!, chain.attach[host]!];
      let accounted = total("delivered", { flow, to: `${host}` }) + total("dropped", { flow, to: `${host}` });
      for (let place = first; place !== last; place += Math.sign(last - first)) {
        accounted += total("dropped", { flow, to: chain.nameOf(last > first ? chain.right : chain.left) }, place);
      }
      const missing = total("sent", { flow }) - accounted;
      const cells = `${plural(Math.abs(missing), "cell")} of flow ${quote(flow)} for host ${host}`;
      if (missing > 0)
        return [`${cells} were lost on the links, outside any switch's buffer. Check the cables and their rate.`];
      return missing < 0 ? [`${cells} were duplicated on the links. Check the network for a loop.`] : [];
    }),
  );
}
