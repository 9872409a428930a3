import { deployFile, type Survey } from "./remote.js";
import type { Target } from "./target.js";

/** Schedulers, locking sample buffers, queueing disciplines and TAP devices, and raw Ethernet frames. */
const CAPABILITIES = "CAP_SYS_NICE CAP_IPC_LOCK CAP_NET_ADMIN CAP_NET_RAW";

/** The systemd unit of an agent. The group video may read a Pi's firmware, and cameras. */
export function unitOf(
  { name, privileges }: Pick<Target, "name" | "privileges">,
  { dir, user, video }: Pick<Survey, "dir" | "user" | "video">,
): string {
  const limited = [
    `User=${user}`,
    ...(video ? ["SupplementaryGroups=video"] : []),
    `AmbientCapabilities=${CAPABILITIES}`,
    `CapabilityBoundingSet=${CAPABILITIES}`,
    "NoNewPrivileges=yes",
  ];
  // Root without its capabilities could not start a user's command as nobody.
  const rights = privileges === "root" || user === "root" ? ["User=root"] : limited;
  const values: Record<string, string> = { NAME: name, DIR: dir, RIGHTS: rights.join("\n") };
  return deployFile("agent.service").replace(/@(NAME|DIR|RIGHTS)@/g, (_, key: string) => values[key]!);
}
