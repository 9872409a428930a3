import { existsSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import type { NetworkNamespace } from "../../proto/agent-config.js";
import type { Link } from "../results/format.js";
import { Namespace } from "./namespace.js";
import type { Supervisor } from "./supervisor.js";

interface Host {
  number: number;
  namespace: Namespace;
  adapters: number;
}

/** In packets: an adapter's usual queue, and a small switch's buffer for one port. */
const QUEUES = { adapter: 1000, port: 128 };

/** What a link that was idle may send at once: enough for a late timer, and at least two frames. */
const BURST_SECONDS = 0.001;
const LEAST_BURST_BYTES = 2 * 1514;

const addressOf = (number: number): string => `10.87.${number >> 8}.${number & 255}/16`;
const portOf = ({ number }: Host, adapter: number): string => `n${number}-${adapter}`;

/** Keeps IPv6 from sending anything of its own. */
const silenced = (device: string): string[] =>
  existsSync("/proc/net/if_inet6") ? [`link set ${device} addrgenmode none`] : [];

/**
 * The local nodes' network: a namespace for each, joined by veth pairs to a bridge in one more. It touches nothing of
 * this machine's own network, where the agents stay, so their connection never shares a shaped link.
 */
export class LocalNetwork {
  /** Why the nodes share this machine's loopback, if they do. */
  obstacle: string | undefined;
  readonly #hosts = new Map<string, Host>();
  #hub: Namespace | undefined;

  private constructor(readonly nodes: readonly string[]) {}

  static async start(nodes: readonly string[], supervisor: Supervisor, folder: string): Promise<LocalNetwork> {
    const network = new LocalNetwork(nodes);
    try {
      if (nodes.length > 0) await network.#build(supervisor, join(folder, "network.log"));
    } catch (error) {
      network.obstacle = messageOf(error).replace(/\s*\n\s*/g, ": ");
      network.#hosts.clear();
    }
    return network;
  }

  namespaceOf(node: string): NetworkNamespace | undefined {
    const namespace = this.#hosts.get(node)?.namespace;
    return namespace && { enter: namespace.enter, path: namespace.path, id: namespace.id };
  }

  /** Gives a node so many adapters, with empty queues and this limit in each direction, and reads them back. */
  async wire(node: string, adapters: number, bitsPerSecond: number): Promise<Link[]> {
    const host = this.#hosts.get(node)!;
    await this.#plug(host, adapters);
    const numbers = Array.from({ length: adapters }, (_, adapter) => adapter);
    const [own, ports] = await Promise.all([
      shape(
        host.namespace,
        numbers.map((adapter) => `eth${adapter}`),
        bitsPerSecond,
        QUEUES.adapter,
      ),
      shape(
        this.#hub!,
        numbers.map((adapter) => portOf(host, adapter)),
        bitsPerSecond,
        QUEUES.port,
      ),
    ]);
    return numbers.map((adapter) => {
      if (own[adapter] !== ports[adapter])
        throw new Error(`the two directions of ${node}'s eth${adapter} differ in rate`);
      return { adapter: `eth${adapter}`, bitsPerSecond: own[adapter]! };
    });
  }

  async #build(supervisor: Supervisor, logFile: string): Promise<void> {
    const hub = await Namespace.create(supervisor, logFile, false).catch(() =>
      Namespace.create(supervisor, logFile, true),
    );
    await hub.batch("ip", [
      "link add switch type bridge mcast_snooping 0",
      ...silenced("switch"),
      "link set switch up",
    ]);
    this.#hub = hub;
    for (const [index, node] of this.nodes.entries()) {
      const host = { number: index + 1, namespace: await hub.sibling(supervisor, logFile), adapters: 0 };
      await this.#plug(host, 1);
      this.#hosts.set(node, host);
    }
  }

  async #plug(host: Host, adapters: number): Promise<void> {
    const outside: string[] = [];
    const inside = ["link set lo up"];
    for (let adapter = 0; adapter < Math.max(adapters, host.adapters); adapter++) {
      const [port, device] = [portOf(host, adapter), `eth${adapter}`];
      if (adapter >= adapters) {
        outside.push(`link delete ${port}`);
        continue;
      }
      if (adapter >= host.adapters) {
        outside.push(
          `link add ${port} master switch type veth peer name ${device} netns ${host.namespace.pid}`,
          ...silenced(port),
        );
        // Linux answers ARP for any of its addresses on every adapter, which would draw traffic onto the wrong link.
        inside.push(
          ...silenced(device),
          adapter === 0 ? `address add ${addressOf(host.number)} dev eth0` : `link set ${device} arp off`,
        );
      }
      outside.push(`link set ${port} up`);
      inside.push(`link set ${device} up`);
    }
    await this.#hub!.batch("ip", outside);
    host.adapters = adapters;
    await host.namespace.batch("ip", inside);
  }
}

/** Returns each device's limit as the kernel then has it, or 0 for none. */
async function shape(namespace: Namespace, devices: string[], bitsPerSecond: number, queue: number): Promise<number[]> {
  const burst = Math.round(Math.max(LEAST_BURST_BYTES, (bitsPerSecond / 8) * BURST_SECONDS));
  const lines = devices.flatMap((device) => [
    // Deleting fails where there is only the default, so there is first made sure to be something to delete.
    `qdisc replace dev ${device} root handle 9: pfifo`,
    `qdisc delete dev ${device} root`,
    ...(bitsPerSecond > 0
      ? [
          `qdisc add dev ${device} root handle 1: tbf rate ${bitsPerSecond}bit burst ${burst} limit ${burst}`,
          `qdisc add dev ${device} parent 1:1 handle 10: pfifo limit ${queue}`,
        ]
      : []),
  ]);
  const shown: { dev: string; kind: string; options?: { rate?: number } }[] = JSON.parse(
    await namespace.batch("tc", [...lines, "qdisc show"]),
  );
  return devices.map(
    (device) => 8 * (shown.find(({ dev, kind }) => dev === device && kind === "tbf")?.options?.rate ?? 0),
  );
}
