import { plural } from "../../../base/text.js";
import type { Endpoint } from "../../host/net/address.js";
import { overflowsOf } from "../../host/net/sockets.js";
import { Windows } from "../../runner/windows.js";
import { describePlan } from "../../schedulers/packet/smoothing-plan.js";
import { chooseAdapter, recordAdapter } from "../network/choose-adapter.js";
import { greet, openPort, openSocket, type Socket } from "../network/connect.js";
import { leavingNoSockets } from "../network/leftovers.js";
import type { Port } from "../network/port.js";
import type { Opened, Program, RoleContext, RoleProgram, ThreadContext, ThreadWork } from "../program.js";
import { Chain } from "./chain.js";
import { Forwarder } from "./forwarder.js";
import { CellSink, CellSource } from "./hosts.js";
import type { SwitchParameters } from "./parameters.js";
import { rehearseSink, rehearseSource, rehearseSwitch } from "./rehearsal.js";

type Context = ThreadContext<SwitchParameters, Socket>;

/** After the duration, a switch that has been empty for so long has drained. */
const QUIET_NS = 250e6;

/** Stands for a port with nothing attached. No packet comes from it, and no flow leads to it. */
const NOBODY: Endpoint = { ip: "0.0.0.0", port: 0 };

function open(context: RoleContext<SwitchParameters>): Opened<Socket> {
  const adapter = chooseAdapter(context.parameters.interface, context);
  recordAdapter(adapter, context);
  const socket = openSocket("udp", adapter, { serves: false, timed: true });
  return { shared: socket, endpoint: socket.endpoint };
}

function portTo({ shared, token, parameters }: Context, peers: readonly Endpoint[]): Port {
  return openPort(shared, peers, { token, inBytes: parameters.cellBytes, outBytes: parameters.cellBytes });
}

/** Cells that are lost outside the switch's buffers would make every count and bound wrong. */
function losses(cells: number, how: string): string[] {
  return cells > 0 ? [`${plural(cells, "cell")} ${how}. Lengthen the slot, offer less, or raise the link's rate.`] : [];
}

function switchWork(context: Context): ThreadWork {
  const { parameters, place, timeline, shared, series } = context;
  const { slotNs } = parameters;
  const chain = new Chain(parameters, context.counts);
  const [hosts, switches] = [context.peers.hosts as Endpoint[], context.peers.switch as Endpoint[]];
  const attached = hosts.map((host, index) => (chain.attach[index] === place ? host : NOBODY));
  const port = portTo(context, [...attached, switches[place - 1] ?? NOBODY, switches[place + 1] ?? NOBODY]);
  if (place > 0) greet(port, chain.left, switches[place - 1]!);

  const strays = new Windows(series("strays")!, timeline);
  const [firstSlot, endSlot] = [
    -Math.floor(timeline.warmupNs / slotNs) | 0,
    Math.ceil(timeline.durationNs / slotNs) | 0,
  ];
  const forwarder = new Forwarder({
    parameters,
    chain,
    station: chain.stationAt(place),
    port,
    firstSlot,
    endSlot,
    series,
    strays,
  });
  if (forwarder.smoothing) context.record("smoother", describePlan(forwarder.smoothing.plan));
  const quietSlots = Math.ceil((QUIET_NS * chain.switches) / slotNs) | 0;
  const quietFromSlot = endSlot + quietSlots;
  return {
    rehearse: () => rehearseSwitch(parameters),
    attend: () => port.attend(),
    run(): void {
      port.strays = port.unsent = 0;
      while (!context.mustStop()) {
        forwarder.step();
        if (forwarder.core.slot >= quietFromSlot && forwarder.idleSlots >= quietSlots) context.linger();
      }
      strays.finish();
    },
    finish: () => [
      ...losses(overflowsOf(shared.fd), "overflowed the switch's socket"),
      ...losses(port.unsent, "could not leave the switch"),
      ...losses(forwarder.core.waitingCells, "still waited when the drain time ended"),
      ...(forwarder.lateSlots > endSlot / 2
        ? ["the switch served most slots late, so it does not sustain this slot. Lengthen it."]
        : []),
    ],
  };
}

function hostWork(context: Context): ThreadWork {
  const { parameters, place, timeline, seed, series, shared } = context;
  const own = (context.peers.switch as Endpoint[])[new Chain(parameters, context.counts).attach[place]!]!;
  const port = portTo(context, [own]);
  const writersOf = (table: string): ReturnType<typeof series>[] =>
    parameters.flows.map(({ name }) => series(table, { flow: name }));

  if (context.stage === "send") {
    const times = { startNs: -timeline.warmupNs, endNs: timeline.durationNs };
    const source = new CellSource({ parameters, port, writers: writersOf("bursts"), seed, ...times });
    return {
      rehearse: source.done ? undefined : () => rehearseSource(parameters),
      run(): void {
        while (!source.done && !context.mustStop()) source.step();
      },
      finish: () => [
        ...losses(port.unsent, "could not leave the host"),
        ...(source.done ? [] : ["the host could not send its flows within the drain time. Offer less."]),
      ],
    };
  }

  greet(port, 0, own);
  const strays = new Windows(series("strays")!, timeline);
  const arrivals = writersOf("arrivals");
  const inlets = writersOf("deliveries").map(
    (deliveries, flow) => deliveries && { deliveries, arrivals: new Windows(arrivals[flow]!, timeline) },
  );
  const sink = new CellSink(port, inlets, strays);
  return {
    rehearse: inlets.some(Boolean) ? () => rehearseSink(parameters) : undefined,
    run(): void {
      context.linger();
      port.strays = 0;
      while (!context.mustStop()) sink.step();
      for (let batch = 0; batch < 1000 && sink.step(); batch++);
      for (const inlet of inlets) inlet?.arrivals.finish();
      strays.finish();
    },
    finish: () => losses(overflowsOf(shared.fd), "overflowed the host's socket"),
  };
}

const roleOf = (thread: (context: Context) => ThreadWork): RoleProgram<SwitchParameters, Socket> => ({
  open: (context) => leavingNoSockets(() => open(context)),
  thread,
});

export const program: Program<SwitchParameters> = { switch: roleOf(switchWork), hosts: roleOf(hostWork) };
