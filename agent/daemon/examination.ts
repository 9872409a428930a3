import type { Examine, Finding } from "../../proto/conditions.js";
import { examine } from "../doctor/examine.js";
import { controlAddressOf, type Surroundings } from "./surroundings.js";

/** An agent's answer to `rtbed doctor`. */
export async function examineNode({ requirements }: Examine, node: Surroundings): Promise<{ findings: Finding[] }> {
  const { config, scratchFolder } = node;
  const findings = await examine({
    erasable: config.erasable,
    allowRoot: config.allowRoot,
    isLocal: config.labels.local === "true",
    hasOwnNetwork: config.network !== undefined,
    controlAddress: await controlAddressOf(config),
    scratchFolder,
    requirements,
  });
  return { findings };
}
