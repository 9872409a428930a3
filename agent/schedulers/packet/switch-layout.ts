// What one switch carries, and what its reservations promise (Liu and Lee, RTCSA 2003). Delays are in slots.
import { sum } from "../../../base/collections.js";

export const ARCHITECTURES = ["poq", "voq", "input-fifo"] as const;
export const DISCIPLINES = ["h-edf-rr", "edf-rr", "round-robin", "fifo"] as const;

/** A set of ports is a bit mask that stays a small integer for V8. */
export const MAX_PORTS = 30;

export interface SwitchFlow {
  input: number;
  outputs: number[];
  /** m: its slots in each frame. */
  slots: number;
  /** σ, as declared. */
  burst: number;
  /** It sets out to send no more than it has reserved. */
  conforms: boolean;
  /** It must pass its port's smoother. */
  smoothed: boolean;
}

export interface SwitchLayout {
  architecture: (typeof ARCHITECTURES)[number];
  discipline: (typeof DISCIPLINES)[number];
  ports: number;
  /** n: the slots of a frame. */
  frame: number;
  /** For each flow at each output, so that a greedy flow cannot fill its neighbours' room. */
  bufferCells: number;
  flows: SwitchFlow[];
}

/** One flow's way to one output. A multicast flow has several. */
export interface Leg {
  index: number;
  flow: number;
  input: number;
  output: number;
  slots: number;
}

export function legsOf({ flows }: Pick<SwitchLayout, "flows">): Leg[] {
  const legs = flows.flatMap(({ input, outputs, slots }, flow) =>
    outputs.map((output) => ({ flow, input, output, slots })),
  );
  // Not spread, which would give each list's objects a shape of their own, and V8's compiled code would not fit the next.
  return legs.map(({ flow, input, output, slots }, index) => ({ index, flow, input, output, slots }));
}

/** The legs in the buffer of this leg's input and output, itself included. */
export function bufferOf(legs: readonly Leg[], { input, output }: Leg): Leg[] {
  return legs.filter((other) => other.input === input && other.output === output);
}

export const slotsOf = (legs: readonly Leg[]): number => sum(legs.map(({ slots }) => slots));

/** The first leg that its output has no room for, with the slots that would be booked. */
export function firstRefused(layout: SwitchLayout): { leg: Leg; booked: number } | undefined {
  const booked = new Array<number>(layout.ports).fill(0);
  for (const leg of legsOf(layout)) {
    booked[leg.output]! += leg.slots;
    if (booked[leg.output]! > layout.frame) return { leg, booked: booked[leg.output]! };
  }
  return undefined;
}

/** A delay bound of `(Σσ + 2) · perCell + fixed`, where the sum is over the bursts of `flows`. */
export interface Promised {
  flows: number[];
  perCell: number;
  fixed: number;
}

/**
 * Theorem 5 under EDF-RR, where the flows of a buffer share one queue. Otherwise Theorem 3, which H-EDF-RR guarantees
 * and which the other disciplines are measured against. Without `fixed` it is the paper's equation 5.
 */
export function promiseOf({ architecture, discipline, frame }: SwitchLayout, legs: readonly Leg[], leg: Leg): Promised {
  const buffer = bufferOf(legs, leg);
  const bufferPeriod = frame / slotsOf(buffer);
  if (architecture === "poq" && discipline === "edf-rr") {
    return { flows: buffer.map(({ flow }) => flow), perCell: bufferPeriod, fixed: 0 };
  }
  return { flows: [leg.flow], perCell: frame / leg.slots, fixed: 2 * bufferPeriod };
}

function declaredBurst(layout: SwitchLayout, flows: readonly number[]): number {
  return sum(flows.map((flow) => layout.flows[flow]!.burst));
}

export function delayBound(layout: SwitchLayout, { flows, perCell, fixed }: Promised): number {
  return (declaredBurst(layout, flows) + 2) * perCell + fixed;
}

/** Theorem 4, for the leg's whole buffer, in cells. */
export function bufferBound(layout: SwitchLayout, legs: readonly Leg[], leg: Leg): number {
  return (
    declaredBurst(
      layout,
      bufferOf(legs, leg).map(({ flow }) => flow),
    ) + 2
  );
}

/** Over a chain of switches: (σ + 2k)/ρ, which rests on equation 5. */
export function pathBound(
  { burst, slots }: Pick<SwitchFlow, "burst" | "slots">,
  frame: number,
  switches: number,
): number {
  return ((burst + 2 * switches) * frame) / slots;
}
