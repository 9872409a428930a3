import type { PolicySpec } from "../dispatch/policy-spec.js";
import { admissionEdf } from "./admission-edf.js";
import { boostingEdf } from "./boosting-edf.js";
import { deferrableServer } from "./deferrable-server.js";
import { edf } from "./edf.js";
import { harmonic } from "./harmonic.js";
import { llf } from "./llf.js";
import { sporadicServer } from "./sporadic-server.js";
import { totalBandwidthServer } from "./total-bandwidth-server.js";
import { twoSpeed } from "./two-speed.js";

const specs: PolicySpec[] = [
  edf,
  llf,
  harmonic,
  boostingEdf,
  admissionEdf,
  sporadicServer,
  deferrableServer,
  totalBandwidthServer,
  twoSpeed,
];

/** The policies that the dispatcher runs, by their value of `scheduler.policy`. */
export const policies: ReadonlyMap<string, PolicySpec> = new Map(specs.map((spec) => [spec.name, spec]));
