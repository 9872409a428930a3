import { readdirSync, readlinkSync } from "node:fs";
import { closeAdapterSocket } from "../../host/net/adapters.js";
import { closeSocket } from "../../host/net/sockets.js";
import type { Opened } from "../program.js";

function socketsAndAlarms(): number[] {
  return readdirSync("/proc/self/fd").flatMap((fd) => {
    try {
      return /^socket:|\[timerfd\]$/.test(readlinkSync(`/proc/self/fd/${fd}`)) ? Number(fd) : [];
    } catch {
      // It was the listing's own.
      return [];
    }
  });
}

/**
 * Opens a role, so that its end closes every socket and alarm that it or its threads have opened. It must have none
 * of Node's own by then, such as a child process's.
 */
export function leavingNoSockets<Shared>(open: () => Opened<Shared>): Opened<Shared> {
  const earlier = socketsAndAlarms();
  return {
    ...open(),
    end(): void {
      closeAdapterSocket();
      for (const fd of socketsAndAlarms()) if (!earlier.includes(fd)) closeSocket(fd);
    },
  };
}
