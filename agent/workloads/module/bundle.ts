// A user's module travels as one script, with all that it imports except Node's own modules and our kits.
import { createRequire } from "node:module";
import { basename, dirname } from "node:path";
import { compileFunction } from "node:vm";
import type { BuildFailure } from "esbuild";
import { InputError, messageOf } from "../../../base/errors.js";
import { readUserFile } from "../../../proto/text-file.js";
import * as policyKit from "../../schedulers/cpu/policies/kit.js";
import * as kit from "./kit.js";

const KITS: Record<string, unknown> = { "rtbed/workload": kit, "rtbed/policy": policyKit };
const LIMIT_BYTES = 16 * 1024 * 1024;

const require = createRequire(import.meta.url);

/** Strips the types without checking them. Throws InputError. */
export function bundleModule(path: string): Uint8Array {
  readUserFile(path, LIMIT_BYTES);
  // Only a controller has use for it, and only for a module.
  const { buildSync } = require("esbuild") as typeof import("esbuild");
  try {
    const options = {
      bundle: true,
      write: false,
      platform: "node",
      format: "cjs",
      target: "node20",
      logLevel: "silent",
    } as const;
    return buildSync({
      ...options,
      absWorkingDir: dirname(path),
      entryPoints: [`./${basename(path)}`],
      external: Object.keys(KITS),
    }).outputFiles[0]!.contents;
  } catch (error) {
    const [first] = (error as BuildFailure).errors ?? [];
    const place = first?.location ? `${first.location.file}:${first.location.line}:${first.location.column + 1} ` : "";
    throw new InputError(`cannot be built: ${place}${first?.text ?? messageOf(error)}`);
  }
}

let hasEvaluated = false;

/** Whether a user's code has run in this thread. It may have changed anything. */
export const hasRunUsersCode = (): boolean => hasEvaluated;

/** Runs the script, and returns its default export. */
export function evaluateModule(bundle: Uint8Array, filename: string): unknown {
  hasEvaluated = true;
  const module = { exports: {} as { default?: unknown } };
  const load = (name: string): unknown => (Object.hasOwn(KITS, name) ? KITS[name] : require(name));
  compileFunction(new TextDecoder().decode(bundle), ["module", "exports", "require"], { filename })(
    module,
    module.exports,
    load,
  );
  return module.exports.default;
}
