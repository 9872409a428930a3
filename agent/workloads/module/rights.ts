import { UnfitError } from "../../../base/errors.js";
import { ROOT_REMEDY } from "../../../proto/agent-config.js";
import type { NodeView } from "../program.js";

/** For a user's code that is to run inside a runner. Throws UnfitError. */
export function checkMayRunModule({ root, settings }: NodeView): void {
  // A local node gains it nothing: its controller, the same user's process, has run the module already.
  if (!root || settings.allowRoot || settings.labels.local === "true") return;
  throw new UnfitError(
    `a module runs with the agent's rights, and this node does not give root's to users. ${ROOT_REMEDY}`,
  );
}
