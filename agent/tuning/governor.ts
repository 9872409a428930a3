import { statSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { readGovernor } from "../host/facts.js";
import { CPU_FOLDER, clocksOf } from "../host/hardware/cpufreq.js";
import { namesIn } from "../host/hardware/root.js";
import { checkWritable, type Knob, Obstacle, OPTIONAL_REMEDY, onlineCpus } from "./knob.js";

const OWNER_WRITES = 0o200;

const policiesOf = (root: string): string[] => clocksOf(root, onlineCpus(root));

/** A governor forgets its own settings when it is replaced. Raspberry Pi OS sets some of ondemand's at boot. */
function tunablesOf(root: string, policy: string, governor: string): string[] {
  if (governor === "userspace") return [join(policy, "scaling_setspeed")];
  return [join(root, CPU_FOLDER, "cpufreq", governor), join(policy, governor)]
    .flatMap((folder) => namesIn(folder).map((name) => join(folder, name)))
    .filter((path) => statSync(path).mode & OWNER_WRITES);
}

export const governor: Knob = {
  check(value, { root }) {
    const policies = policiesOf(root);
    if (policies.length === 0) throw new Obstacle("unsupported", "the node has no frequency scaling", OPTIONAL_REMEDY);
    for (const policy of policies) {
      const offered = readIfPresent(join(policy, "scaling_available_governors"))?.split(/\s+/) ?? [value];
      if (!offered.includes(value)) {
        const fix = `Choose one of them, or run "modprobe cpufreq_${value}" there.`;
        throw new Obstacle("unsupported", `the node has only ${offered.join(", ")}`, fix);
      }
      const file = join(policy, "scaling_governor");
      if (readIfPresent(file) !== value) checkWritable(file);
    }
  },

  turn(value, { root }, changes) {
    const read = (): string => readGovernor(onlineCpus(root), root);
    const before = read();
    for (const policy of policiesOf(root)) {
      const file = join(policy, "scaling_governor");
      const old = readIfPresent(file) ?? value;
      if (old !== value) for (const path of tunablesOf(root, policy, old)) changes.remember(path);
      changes.write(file, value);
    }
    return { expected: value, read, before };
  },
};
