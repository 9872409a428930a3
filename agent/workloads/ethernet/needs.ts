import { type Need, namedInterface } from "../needs.js";
import type { EthernetParameters } from "./parameters.js";

const bonds = ({ discipline }: EthernetParameters): boolean => discipline === "bonding-plus";
const hasBands = (parameters: EthernetParameters): boolean => parameters.discipline === "priority" || bonds(parameters);
const sendsFrames = (parameters: EthernetParameters): boolean =>
  parameters.transport === "raw" || (parameters.bulk.streams > 0 && parameters.bulk.transport === "raw");

const BANDS = "priority and bonding-plus";
const IPROUTE = "Install iproute2.";

export const needs: Need<EthernetParameters>[] = [
  namedInterface,
  {
    kind: "capability",
    name: "CAP_NET_RAW",
    purpose: "raw frames and bonding-plus",
    when: (parameters) => sendsFrames(parameters) || bonds(parameters),
  },
  { kind: "capability", name: "CAP_NET_ADMIN", purpose: BANDS, when: hasBands },
  { kind: "program", name: "tc", purpose: BANDS, when: hasBands, fix: IPROUTE },
  { kind: "program", name: "ip", purpose: "bonding-plus", when: bonds, fix: IPROUTE },
  { kind: "device", name: "/dev/net/tun", purpose: "bonding-plus", when: bonds, fix: 'Run "modprobe tun".' },
  { kind: "interface", purpose: "bonding-plus", when: bonds, names: ({ bonding }) => bonding.members ?? [] },
  {
    kind: "spare-adapters",
    name: "2",
    purpose: "bonding-plus",
    when: bonds,
    names: ({ bonding }) => [`${bonding.adapters}`],
  },
];
