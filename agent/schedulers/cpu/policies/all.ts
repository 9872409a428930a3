import type { Dispatch, PolicySpec } from "../dispatch/policy-spec.js";
import { policies } from "./catalog.js";
import { usersPolicy } from "./users-module.js";

/** The built-in policies of jobs, and a user's own. */
export const jobPolicies: ReadonlyMap<string, PolicySpec> = new Map([...policies, [usersPolicy.name, usersPolicy]]);

export function policyOf({ policy }: Pick<Dispatch, "policy">): PolicySpec {
  const spec = jobPolicies.get(policy);
  if (!spec) throw new Error(`this release has no policy "${policy}"`);
  return spec;
}
