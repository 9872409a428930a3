import { UnfitError } from "../../../base/errors.js";
import { plural } from "../../../base/text.js";
import { type Adapter, listAdapters } from "../../host/net/adapters.js";
import { ipBytes } from "../../host/net/address.js";
import { ensureBands } from "../../host/net/queueing.js";
import { growReceiveBuffer, mark, openFrameSocket } from "../../host/net/sockets.js";
import { openTap } from "../../host/net/tap.js";
import { ALONE, adapterNamed, carriesAgent, isSpare } from "../network/choose-adapter.js";
import type { RoleContext } from "../program.js";
import type { EthernetParameters } from "./parameters.js";

/** The highest that needs no privilege, and the first band of pfifo_fast. */
export const REALTIME_PRIORITY = 6;

export interface Member {
  adapter: Adapter;
  mac: string;
  /** It receives, and sends bulk frames. */
  fd: number;
  /** It sends real-time frames, ahead of the others if both must share the adapter. */
  realtimeFd: number;
}

export interface OpenedBond {
  tapFd: number;
  device: Adapter;
  members: Member[];
}

/**
 * The pseudo device uses a second, locally administered address on each adapter. The kernel ignores frames for it,
 * so nothing is delivered twice, and the adapter's own traffic goes on as before.
 */
function aliasOf({ mac }: Adapter): string {
  return ((Number.parseInt(mac.slice(0, 2), 16) ^ 0x04) | 0x02).toString(16).padStart(2, "0") + mac.slice(2);
}

function chooseMembers({ parameters: { bonding }, node }: RoleContext<EthernetParameters>, all: Adapter[]): Adapter[] {
  const free = all.filter((one) => isSpare(one, node));
  const members = bonding.members?.map((name) => adapterNamed(name, all)) ?? free.slice(0, bonding.adapters);
  for (const member of members) {
    if (carriesAgent(member, node))
      throw new UnfitError(`${member.name} carries the agent's own connection, so it cannot be bonded.`);
    if (member.kind !== "ethernet")
      throw new UnfitError(`${member.name} is no Ethernet adapter, so it cannot be bonded.`);
  }
  if (members.length === bonding.adapters) return members;
  throw new UnfitError(
    `bonding-plus needs ${plural(bonding.adapters, "wired adapter")} that are up, besides the one that carries the ` +
      `agent's connection, and there are ${members.length}. Add one, or connect the agent through Wi-Fi.`,
  );
}

function overlaps(cidr: string, subnet: string): boolean {
  const [ip, bits] = cidr.split("/");
  const shift = 32 - Math.min(16, Number(bits));
  return shift < 32 && ipBytes(ip!).readInt32BE() >>> shift === ipBytes(subnet).readInt32BE() >>> shift;
}

/** `host` numbers this node within the subnet, from 0. Throws UnfitError. */
export function openBond(context: RoleContext<EthernetParameters>, host: number): OpenedBond {
  if (context.alone) throw new UnfitError(ALONE);
  const { subnet } = context.parameters.bonding;
  const all = listAdapters();
  const clash = all.find(({ addresses }) => addresses.some((cidr) => overlaps(cidr, subnet)));
  if (clash) throw new UnfitError(`${clash.name} is in ${subnet}/16 already. Choose another bonding.subnet.`);
  const members = chooseMembers(context, all).map((adapter) => {
    const mac = aliasOf(adapter);
    const [fd, realtimeFd] = [openFrameSocket(adapter.index, mac), openFrameSocket(adapter.index)];
    growReceiveBuffer(fd, 4 * 1024 * 1024);
    mark(realtimeFd, REALTIME_PRIORITY);
    ensureBands(adapter.name, context.undo);
    return { adapter, mac, fd, realtimeFd };
  });
  const cidr = `${subnet.replace(/0$/, `${host + 1}`)}/16`;
  const tap = openTap("rtbond%d", members[0]!.mac, cidr, Math.min(...members.map(({ adapter }) => adapter.mtu)));
  context.record("bond", `${tap.name} ${cidr} over ${members.map(({ adapter }) => adapter.name).join(", ")}`);
  const device = listAdapters().find(({ name }) => name === tap.name)!;
  return { tapFd: tap.fd, device: { ...device, addresses: [cidr] }, members };
}
