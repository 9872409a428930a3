// Fastest-node-first broadcast, after Liu, Wang and Guo, "An Approximation Algorithm for Broadcast Scheduling in
// Heterogeneous Clusters" (RTCSA 2003). A node makes one transfer at a time, and the network's latency is part of `receive`.
import { byName } from "../../base/collections.js";

export interface Costs {
  name: string;
  send: number;
  receive: number;
}

export interface Transfer {
  from: string;
  to: string;
  /** When the receiver has the message, and can pass it on. */
  arrival: number;
}

const bySpeed = (a: Costs, b: Costs): number => a.receive - b.receive || a.send - b.send || byName(a.name, b.name);

/** Over and over, the holder that can finish a send soonest serves the fastest node that still waits. */
export function planBroadcast(source: Omit<Costs, "receive">, receivers: readonly Costs[]): Transfer[] {
  const holders = [{ ...source, free: 0 }];
  return receivers.toSorted(bySpeed).map((receiver) => {
    const sender = holders.reduce((best, one) => (one.free + one.send < best.free + best.send ? one : best));
    sender.free += sender.send;
    const arrival = sender.free + receiver.receive;
    holders.push({ ...receiver, free: arrival });
    return { from: sender.name, to: receiver.name, arrival };
  });
}

/** Whether faster receivers are also faster senders. The paper's bound, about twice the best time, holds only then. */
export function isConsistent(nodes: readonly Costs[]): boolean {
  return nodes.toSorted(bySpeed).every((node, index, sorted) => index === 0 || sorted[index - 1]!.send <= node.send);
}
