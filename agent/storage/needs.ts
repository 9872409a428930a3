import type { Need } from "../workloads/needs.js";
import type { KernelSettings } from "./settings.js";

/** For the workloads that have the key `kernel`. */
export const kernelNeeds: Need<{ kernel: KernelSettings }>[] = [
  { kind: "root", name: "", purpose: "kernel.scheduler", when: ({ kernel }) => kernel.scheduler !== undefined },
  {
    kind: "capability",
    name: "CAP_SYS_NICE",
    purpose: "the I/O class realtime",
    when: ({ kernel }) => kernel.priority?.ioClass === "realtime",
  },
];
