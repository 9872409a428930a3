// A policy of the user's: a module whose default export is a class that implements Policy.
import { basename } from "node:path";
import { runInNewContext } from "node:vm";
import { codeOf, InputError, messageOf } from "../../../../base/errors.js";
import { path, scalar } from "../../../../proto/schema.js";
import { bundleModule, evaluateModule } from "../../../workloads/module/bundle.js";
import type { InputFiles } from "../../../workloads/spec.js";
import { forecast } from "../dispatch/forecast.js";
import type { Board, Policy } from "../dispatch/policy.js";
import type { Dispatch, PolicySpec, Setting } from "../dispatch/policy-spec.js";

const TRIAL_LIMIT_MS = 5000;

export interface ModulePlan {
  module: string;
  with: unknown;
}

export type PolicyClass = new (board: Board, options: unknown) => Policy;

export function policyClassOf(bundle: Uint8Array, file: string): PolicyClass {
  const exported = evaluateModule(bundle, basename(file)) as { prototype?: Record<string, unknown> } | undefined;
  const lacking = ["ready", "gone", "decide"].find((name) => typeof exported?.prototype?.[name] !== "function");
  if (lacking) throw new InputError(`must export by default a class with the method ${lacking}`);
  return exported as PolicyClass;
}

/** Ships it, and tries it on the virtual clock: here and not later, as a user's code may throw or never return. */
export function loadPolicyModule(
  plan: ModulePlan,
  setting: Setting,
  drainNs: number,
  files: InputFiles,
): Pick<Dispatch, "module" | "forecast"> {
  const file = files.resolve(plan.module);
  try {
    const { module, bundle } = files.once(`policy ${file}`, (ship) => {
      const bundle = bundleModule(file);
      return { module: ship(bundle), bundle };
    });
    const trial = (): Dispatch["forecast"] => {
      const Own = policyClassOf(bundle, file);
      return forecast(setting, drainNs, (board) => new Own(board, plan.with));
    };
    return { module, forecast: runInNewContext("trial()", { trial }, { timeout: TRIAL_LIMIT_MS }) };
  } catch (error) {
    const isStuck = codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    const cause = isStuck ? `it took over ${TRIAL_LIMIT_MS / 1000} s` : messageOf(error);
    const how = error instanceof InputError ? "" : "failed on the virtual clock: ";
    throw new InputError(`runs ${basename(file)}, which ${how}${cause}`);
  }
}

export const usersPolicy: PolicySpec<Partial<ModulePlan>, ModulePlan> = {
  name: "module",
  summary: "A policy of yours, written in TypeScript.",
  keys: {
    module: path.optional().describe("For module: a TypeScript or JavaScript file whose default export is a policy."),
    with: scalar("its keys", (value) => value)
      .optional()
      .describe("For module: what its constructor gets."),
  },
  multicore: true,
  windows: true,
  plan({ module, with: own = {} }) {
    if (module === undefined) throw new InputError('needs "module", the file that holds the policy');
    return { module, with: own };
  },
  create() {
    throw new Error("a user's policy is made from its script");
  },
};
