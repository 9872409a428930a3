import {
  bufferBound,
  bufferOf,
  delayBound,
  legsOf,
  pathBound,
  promiseOf,
} from "../../schedulers/packet/switch-layout.js";
import type { Prediction } from "../spec.js";
import type { Chain } from "./chain.js";
import type { Flow, SwitchParameters } from "./parameters.js";

/** Why a bound that rests on these flows is not guaranteed. */
function caveat({ architecture, discipline }: SwitchParameters, flows: readonly Flow[]): string | undefined {
  if (architecture !== "poq" || !discipline.endsWith("edf-rr")) {
    return `what the reservation promises; ${architecture === "poq" ? discipline : architecture} does not guarantee it`;
  }
  if (flows.some(({ offered }) => offered > 1))
    return "holds only while it, and any flow in its queue, keeps to its reservation";
  return flows.some(({ arrivals }) => arrivals === "poisson")
    ? "for the declared burst, which random arrivals exceed"
    : undefined;
}

const ARGUED = "argued in the paper, not proved";

export function switchBounds(parameters: SwitchParameters, chain: Chain, place: number): Prediction[] {
  const { layout, flowIndexes } = chain.stationAt(place);
  const flowOf = (own: number): Flow => parameters.flows[flowIndexes[own]!]!;
  const legs = legsOf(layout);
  return legs
    .filter(({ flow }) => !layout.flows[flow]!.smoothed)
    .flatMap((leg) => {
      const labels = { flow: flowOf(leg.flow).name, to: chain.nameOf(leg.output) };
      const promise = promiseOf(layout, legs, leg);
      const slots = delayBound(layout, promise);
      const upstream =
        leg.input >= chain.hosts ? "for the declared burst, which earlier switches can raise" : undefined;
      const note = caveat(parameters, promise.flows.map(flowOf)) ?? upstream;
      const bufferNote =
        caveat(
          parameters,
          bufferOf(legs, leg).map(({ flow }) => flowOf(flow)),
        ) ?? upstream;
      return [
        { name: "delay_slots_bound", labels, value: slots, note },
        { name: "delay_bound", labels, value: Math.round(slots * parameters.slotNs), note },
        {
          name: "tight_bound",
          labels,
          value: slots - promise.fixed,
          note: note ?? (promise.fixed > 0 ? ARGUED : undefined),
        },
        { name: "buffer_bound", labels, value: bufferBound(layout, legs, leg), note: bufferNote },
      ];
    });
}

export function pathBounds(parameters: SwitchParameters, chain: Chain, host: number): Prediction[] {
  const { flows, frame, discipline, smoothing } = parameters;
  if (discipline !== "h-edf-rr" || chain.switches === 1) return [];
  return flows
    .filter(({ to, bulk }) => to.includes(host) && !(bulk && smoothing !== "none"))
    .map((flow) => ({
      name: "path_bound",
      labels: { flow: flow.name, to: `${host}` },
      value: pathBound(flow, frame, chain.switchesBetween(flow, host)),
      note: caveat(parameters, [flow]) ?? ARGUED,
    }));
}
