// A thread rehearses on loopback, playing both ends, with other instances of the classes that it will use.

import { monotonicNs } from "../../../base/wait.js";
import { nowNs, setTimeZero } from "../../host/clock.js";
import { closeSocket } from "../../host/net/sockets.js";
import { createRing, RowWriter } from "../../runner/ring.js";
import { Windows } from "../../runner/windows.js";
import { LOOPBACK, openPort, openSocket } from "./connect.js";
import type { Transport } from "./message.js";
import { type Port, type PortSetup, reversed } from "./port.js";

/** Far from zero, so that V8 sees times that are no small integers. */
const START_NS = 3600e9;

export const scratchWriter = (columns: number): RowWriter => new RowWriter(createRing(columns, 1));

/** With a few windows to close at once, the last of which ends its duration. */
export function scratchWindows(columns: number): Windows {
  return new Windows(scratchWriter(columns), { durationNs: nowNs() - 150e6 }, nowNs() - 500e6);
}

export interface Stage {
  server: Port;
  clients: Port[];
}

/** Calls `play` with a server's port and its clients', whose setup is the server's reversed. */
export function rehearseOn(
  transport: Transport,
  clients: number,
  setup: PortSetup,
  play: (stage: Stage) => void,
): void {
  // With and without stamps, whichever the real sockets have.
  const open = (serves: boolean): ReturnType<typeof openSocket> =>
    openSocket(transport === "tcp" ? "tcp" : "udp", LOOPBACK, { serves, timed: serves });
  const server = open(true);
  const sockets = Array.from({ length: clients }, () => open(false));
  const ports = sockets.map((socket) => openPort(socket, [server.endpoint], reversed(setup)));
  const stage = {
    clients: ports,
    server: openPort(
      server,
      sockets.map(({ endpoint }) => endpoint),
      setup,
    ),
  };
  setTimeZero(monotonicNs() - START_NS);
  play(stage);
  for (const { fd } of [server, ...sockets]) closeSocket(fd);
}
