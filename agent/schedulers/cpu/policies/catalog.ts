import type { PolicySpec } from "../dispatch/policy-spec.js";
import { edf } from "./edf.js";

const specs: PolicySpec[] = [edf];

/** The policies that the dispatcher runs, by their value of `scheduler.policy`. */
export const policies: ReadonlyMap<string, PolicySpec> = new Map(specs.map((spec) => [spec.name, spec]));
