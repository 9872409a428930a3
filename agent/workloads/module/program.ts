import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { nowNs, sleepUntil, threadCpuNs } from "../../host/clock.js";
import type { Program, RoleContext, RoleProgram } from "../program.js";
import { evaluateModule } from "./bundle.js";
import type { ModuleRole, ModuleWorkload } from "./kit.js";
import { checkMayRunModule } from "./rights.js";
import type { ModuleParameters } from "./spec.js";

function roleOf({ parameters, role, inputFolder, node }: RoleContext<ModuleParameters>): ModuleRole<unknown> {
  checkMayRunModule(node);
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
