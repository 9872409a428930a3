import { specFor } from "../../agent/workloads/catalog.js";
import type { LocalNetwork } from "../fleet/local-network.js";
import type { RunRecord } from "../results/format.js";
import { rolesOn } from "./run-record.js";

const NAMESPACE_REMEDY = "Run rtbed as root, or allow user namespaces; it also needs util-linux and iproute2.";

/**
 * Gives a run's local nodes the adapters and the link rate that it asks for, and notes them in its record.
 * Returns what makes the run invalid. `sweepsRate` says that the campaign's points differ in their link rate.
 */
export async function wireRun(
  record: RunRecord,
  network: LocalNetwork,
  sweepsRate: boolean,
  warn: (text: string) => void,
): Promise<string[]> {
  const { workloads, linkBitsPerSecond } = record.experiment;
  const adaptersOn = (node: string): number => {
    const own = workloads.filter(({ name }) => rolesOn(record, node).some(({ workload }) => workload === name));
    return Math.max(0, ...own.map((one) => specFor(one).adapters?.(one.parameters) ?? 0));
  };
  const linked = record.nodes.filter(({ name }) => adaptersOn(name) > 0);
  const local = linked.filter(({ name }) => network.nodes.includes(name));
  if (linked.length === 0) return [];

  if (local.length === 0) {
    if (sweepsRate)
      return ["lab.link_rate is swept, but it shapes only the links of a local lab, so the points would not differ."];
    if (linkBitsPerSecond > 0)
      warn("lab.link_rate shapes only the links of a local lab; these nodes run at their own rate");
    return [];
  }
  if (network.obstacle) {
    const loopback = `the local nodes have no network of their own (${network.obstacle}), and share loopback`;
    if (linkBitsPerSecond > 0 || local.some(({ name }) => adaptersOn(name) > 1)) {
      return [`${loopback}, which cannot be shaped or given adapters. ${NAMESPACE_REMEDY}`];
    }
    warn(loopback);
    return [];
  }
  if (local.length < linked.length) {
    return [
      "local nodes are on a network that other nodes cannot reach. Select nodes of one kind, as with local: true.",
    ];
  }
  for (const node of local) node.links = await network.wire(node.name, adaptersOn(node.name), linkBitsPerSecond);
  // The kernel keeps a rate in whole bytes.
  const wrong = local.filter(({ links }) =>
    links!.some((link) => Math.abs(link.bitsPerSecond - linkBitsPerSecond) >= 8),
  );
  return wrong.map(({ name }) => `the links of ${name} did not take the rate that was asked for.`);
}
