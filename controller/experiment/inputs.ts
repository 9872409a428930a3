import { createHash } from "node:crypto";
import { resolve } from "node:path";
import type { InputFiles } from "../../agent/workloads/spec.js";
import { InputError } from "../../base/errors.js";
import { formatQuantity } from "../../proto/units.js";
import { LIMITS } from "./limits.js";

/** The files that an experiment's workloads take to their nodes, by SHA-256. */
export class Inputs {
  readonly files = new Map<string, Uint8Array>();
  readonly warnings = new Set<string>();
  readonly #loaded = new Map<string, { value: unknown; names: string[] }>();
  #bytes = 0;

  /** `folder` holds the experiment file. */
  constructor(private readonly folder: string) {}

  /** For one workload at one point. `names` collects what it ships. */
  viewFor(names: Set<string>): InputFiles {
    return {
      resolve: (path) => resolve(this.folder, path),
      warn: (text) => void this.warnings.add(text),
      once: <T>(key: string, load: (ship: (bytes: Uint8Array) => string) => T): T => {
        const loaded = this.#loaded.get(key) ?? this.#load(load);
        this.#loaded.set(key, loaded);
        for (const name of loaded.names) names.add(name);
        return loaded.value as T;
      },
    };
  }

  #load(load: (ship: (bytes: Uint8Array) => string) => unknown): { value: unknown; names: string[] } {
    const names: string[] = [];
    const value = load((bytes) => {
      const name = createHash("sha256").update(bytes).digest("hex");
      if (!this.files.has(name)) this.#bytes += bytes.length;
      if (this.#bytes > LIMITS.inputBytes || this.files.size >= LIMITS.inputFiles) {
        const limit = `${formatQuantity(LIMITS.inputBytes, "bytes")} or ${LIMITS.inputFiles} files`;
        throw new InputError(`takes the files to ship over the limit of ${limit}`);
      }
      this.files.set(name, bytes);
      names.push(name);
      return name;
    });
    return { value, names };
  }
}
