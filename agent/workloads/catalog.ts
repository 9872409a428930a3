import { ar } from "./ar/spec.js";
import { command } from "./command/spec.js";
import { ethernet } from "./ethernet/spec.js";
import { flashBtree } from "./flash-btree/spec.js";
import { withParts } from "./jobs.js";
import { usersModule } from "./module/spec.js";
import { partitions } from "./partitions/spec.js";
import { periodic } from "./periodic/spec.js";
import { raid } from "./raid/spec.js";
import { requestReply } from "./request-reply/spec.js";
import { script } from "./script/spec.js";
import type { WorkloadSpec } from "./spec.js";
import { stress } from "./stress/spec.js";
import { cellSwitch } from "./switch/spec.js";

const specs: WorkloadSpec[] = [
  periodic,
  stress,
  ethernet,
  cellSwitch,
  requestReply,
  raid,
  flashBtree,
  command,
  usersModule,
  ar,
  script,
  partitions,
];

export const catalog: ReadonlyMap<string, WorkloadSpec> = new Map(specs.map((spec) => [spec.type, withParts(spec)]));

/** Those that an experiment may name. */
export const namedTypes: string[] = specs.filter(({ implied }) => !implied).map(({ type }) => type);

export function specOf(type: string): WorkloadSpec {
  const spec = catalog.get(type);
  if (!spec) throw new Error(`this release has no workload of type "${type}"`);
  return spec;
}

/** The spec as these parameters make it. */
export function specFor({ type, parameters }: { type: string; parameters: unknown }): WorkloadSpec {
  const spec = specOf(type);
  return spec.specialise ? withParts({ ...spec, ...spec.specialise(parameters) }) : spec;
}
