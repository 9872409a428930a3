import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { UnfitError } from "../../../base/errors.js";
import { ROOT_REMEDY } from "../../../proto/agent-config.js";
import { nowNs, sleepUntil, threadCpuNs } from "../../host/clock.js";
import type { Program, RoleContext, RoleProgram } from "../program.js";
import { evaluateModule } from "./bundle.js";
import type { ModuleRole, ModuleWorkload } from "./kit.js";
import type { ModuleParameters } from "./spec.js";

function roleOf({ parameters, role, inputFolder, node }: RoleContext<ModuleParameters>): ModuleRole<unknown> {
  // A local node gains it nothing: its controller, the same user's process, has run the module already.
  if (node.root && !node.settings.allowRoot && node.settings.labels.local !== "true") {
    throw new UnfitError(
      `a module runs with the agent's rights, and this node does not give root's to users. ${ROOT_REMEDY}`,
    );
  }
  const bundle = readFileSync(join(inputFolder, parameters.loaded!.bundle));
  return (evaluateModule(bundle, basename(parameters.module)) as ModuleWorkload).roles[role]!;
}

/** The roles are the module's. */
export const program: Program<ModuleParameters> = {};

export const anyRole: RoleProgram<ModuleParameters> = {
  open: (context) =>
    roleOf(context).open?.({ ...context, parameters: context.parameters.with }) ?? { shared: undefined },
  thread: (context) =>
    roleOf(context).thread({
      ...context,
      parameters: context.parameters.with,
      clock: { nowNs, sleepUntil, threadCpuNs },
    }),
};
