import { lowestBit } from "../../../base/bits.js";

/** Decides which cell each output sends in a slot. It deals in legs; a leg's own cells always leave in order. */
export interface Fabric {
  /** A cell of a flow has come, for the outputs in the mask. */
  push(flow: number, outputs: number): void;
  /** Serves one slot: sets each output's entry to the leg that sends, or to -1. */
  serve(chosen: Int32Array): void;
}

/** The first port of a mask that is not before `pointer`, going round. */
export function nextInTurn(mask: number, pointer: number): number {
  const ahead = (mask >> pointer) << pointer;
  return lowestBit(ahead === 0 ? mask : ahead);
}

/** The leg of each flow and output, at `flow * ports + output`. */
export function legTable(
  legs: readonly { index: number; flow: number; output: number }[],
  flows: number,
  ports: number,
): Int32Array {
  const table = new Int32Array(flows * ports).fill(-1);
  for (const { index, flow, output } of legs) table[flow * ports + output] = index;
  return table;
}
