import { accessSync, constants } from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf } from "../../base/errors.js";
import { ROOT_AGENT_REMEDY } from "../../proto/conditions.js";
import { EVENTS } from "../../proto/trace-files.js";
import { openTracefs, seesKernelThreadIds } from "../host/tracefs.js";

export type Obstacle = [cause: string, fix: string];

const KERNEL_REMEDY = "Use a kernel that is built with CONFIG_EVENT_TRACING.";

export function obstacleFrom(error: unknown): Obstacle {
  switch (codeOf(error)) {
    case "EPERM":
    case "EACCES":
    case "EROFS":
      return ["the agent may not use tracefs", ROOT_AGENT_REMEDY];
    case "ENOSYS":
      return ["tracefs is not mounted", "Mount it at /sys/kernel/tracing."];
    case "ENODEV":
      return ["the kernel has no tracefs", KERNEL_REMEDY];
    case "ENOENT":
      return [
        `the kernel's tracefs lacks ${(error as NodeJS.ErrnoException).path?.split("/").slice(-2).join("/")}`,
        KERNEL_REMEDY,
      ];
    case "ENOMEM":
      return ["the kernel has no memory for the buffers", "Lower trace.buffer."];
    default:
      return [messageOf(error), "See the kernel's log."];
  }
}

/** Why this process cannot trace, if it cannot. Nothing is changed. */
export function tracingObstacle(): Obstacle | undefined {
  try {
    const { root, close } = openTracefs();
    try {
      accessSync(join(root, "instances"), constants.W_OK);
      accessSync(join(root, "events", EVENTS.switch, "format"), constants.R_OK);
    } finally {
      close();
    }
  } catch (error) {
    return obstacleFrom(error);
  }
  if (seesKernelThreadIds()) return undefined;
  return [
    "the agent is in a PID namespace, where a trace's thread ids mean nothing",
    "Run it outside the container, or in the host's PID namespace.",
  ];
}
