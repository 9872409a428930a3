// The pseudo device's thread.
import { UnfitError } from "../../../base/errors.js";
import { monotonicNs } from "../../../base/wait.js";
import { setTimeZero } from "../../host/clock.js";
import { macBytes } from "../../host/net/address.js";
import { closeSocket, openSocketPair } from "../../host/net/sockets.js";
import { FRAME_START, FrameBuffer } from "../../host/net/tap.js";
import { Windows } from "../../runner/windows.js";
import { LOOPBACK, REACH_LIMIT_MS } from "../network/connect.js";
import { scratchWindows } from "../network/rehearsal.js";
import type { ThreadWork } from "../program.js";
import { type Context, Flag, peersOf } from "./open.js";
import { BOND_COLUMNS, PseudoDevice, wordOf } from "./pseudo-device.js";

/** For the node's other threads, whose packets have nowhere to go before the pseudo device knows its peers. */
export function awaitBond({ shared }: Context): void {
  if (shared.bond) Atomics.wait(shared.flags, Flag.BOND_READY, 0, 2 * REACH_LIMIT_MS);
  if (Atomics.load(shared.flags, Flag.BOND_READY) < 0) throw new UnfitError(NO_PEERS);
}

const NO_PEERS =
  "a peer did not answer ARP+ on all its adapters. Check that every member is cabled to the same switch.";

export function bondWork(context: Context, peerRole: "sender" | "receiver"): ThreadWork {
  const { shared, parameters, timeline } = context;
  // Before the device joins, since it must forward without a pause from then on.
  rehearse();
  const device = new PseudoDevice(shared.bond!, context.token);
  const unused = new Float64Array(BOND_COLUMNS);
  const ips = peersOf(context, peerRole).map(({ messages }) => wordOf((messages as { ip: string }).ip));
  const knowsPeers = (): boolean =>
    ips.every((ip) => device.bond.table.macsOf(ip)?.length === parameters.bonding.adapters);
  for (let end = performance.now() + REACH_LIMIT_MS, againAt = 0; !knowsPeers() && performance.now() < end; ) {
    device.step(unused);
    if (performance.now() < againAt) continue;
    device.bond.announce("broadcast");
    againAt = performance.now() + 100;
  }
  Atomics.store(shared.flags, Flag.BOND_READY, knowsPeers() ? 1 : -1);
  Atomics.notify(shared.flags, Flag.BOND_READY);
  if (!knowsPeers()) throw new UnfitError(NO_PEERS);

  const windows = new Windows(context.series("bond")!, timeline);
  return {
    attend: () => device.step(unused),
    run(): void {
      context.linger();
      while (!context.mustStop()) step(device, windows);
      windows.finish();
      device.bond.announce("clear");
    },
  };
}

function step(device: PseudoDevice, windows: Windows): void {
  windows.advance();
  device.step(windows.sums);
}

/** Two devices, joined by socket pairs in place of cables, pass IP and ARP frames back and forth. */
function rehearse(): void {
  const [taps, cables] = [[0, 1].map(openSocketPair), [0, 1].map(openSocketPair)];
  const macOf = (end: number, member: number): string => `02:00:00:00:0${end}:0${member}`;
  const devices = taps.map(([tapFd], end) => {
    const members = cables.map((cable, member) => ({
      adapter: LOOPBACK,
      mac: macOf(end, member),
      fd: cable[end]!,
      realtimeFd: cable[end]!,
    }));
    return new PseudoDevice({ tapFd, device: { ...LOOPBACK, addresses: [`10.0.0.${end}/8`] }, members }, 0);
  });
  const [sent, received] = [new FrameBuffer(), new FrameBuffer()];
  const frame = Buffer.from(sent.bytes.buffer, FRAME_START);
  setTimeZero(monotonicNs() - 3600e9);
  let windows = scratchWindows(BOND_COLUMNS);
  for (let round = 0; round < 6000; round++) {
    const end = round % 2;
    macBytes(round % 5 === 0 ? "ff:ff:ff:ff:ff:ff" : "02:00:00:00:09:09").copy(frame);
    frame.writeUInt16BE(round % 5 === 0 ? 0x0806 : 0x0800, 12);
    frame[15] = round % 3 === 0 ? 0xb8 : 0;
    frame.writeInt32BE(wordOf(`10.0.0.${round % 7 === 0 ? 9 : 1 - end}`), 30);
    sent.writeTo(taps[end]![1], FRAME_START + 64);
    if (round % 100 === 0) windows = scratchWindows(BOND_COLUMNS);
    // A jump of the clock makes the device check its links.
    setTimeZero(monotonicNs() - 3600e9 - (round % 4 < 2 ? 0 : 20e6));
    step(devices[end]!, windows);
    while (received.readFrom(taps[end]![1]) > 0);
  }
  for (const fd of [...taps, ...cables].flat()) closeSocket(fd);
}
