// Starts an examination. It has a process of its own, so that its code costs an agent no memory and the command line
// loads nothing native.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { toolEnvironment, toolFailure } from "../../base/commands.js";
import { ignore } from "../../base/errors.js";
import type { NodeSettings } from "../../proto/agent-config.js";
import type { Finding, Requirement } from "../../proto/conditions.js";
import { FAKE_HARDWARE, FAKE_VARIABLE } from "../host/hardware/root.js";

export const EXAMINATION_LIMIT_MS = 30_000;

/** The node as its agent sees it. */
export interface Patient extends Pick<NodeSettings, "erasable" | "allowRoot"> {
  /** It was started by a lab on this machine. */
  isLocal: boolean;
  /** Its lab gives it a network namespace, with the adapters and rights that each run needs. */
  hasOwnNetwork: boolean;
  /** Its address on the way to NATS, or empty. */
  controlAddress: string;
  scratchFolder: string;
  requirements: Requirement[];
}

export async function examine(patient: Patient): Promise<Finding[]> {
  const script = fileURLToPath(new URL("./main.js", import.meta.url));
  const env = { ...toolEnvironment(), [FAKE_VARIABLE]: FAKE_HARDWARE };
  const running = promisify(execFile)(process.execPath, [script], { env, timeout: EXAMINATION_LIMIT_MS });
  running.child.stdin!.on("error", ignore).end(JSON.stringify(patient));
  try {
    return JSON.parse((await running).stdout);
  } catch (cause) {
    throw toolFailure("the examination", cause);
  }
}
