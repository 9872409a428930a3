import { join } from "node:path";
import { unique } from "../../base/collections.js";
import { codeOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { HOUSEKEEPING } from "../../proto/conditions.js";
import { formatCpuList, parseCpuList } from "../../proto/cpu-list.js";
import { namesIn } from "../host/hardware/root.js";
import { checkWritable, freeCpus, type Knob, type Machine, Obstacle, OPTIONAL_REMEDY, onlineCpus } from "./knob.js";

/** How kernels refuse an interrupt that belongs to one CPU, that they place themselves, or that has no such switch. */
const FIXED = ["EIO", "EPERM", "EINVAL", "ENOSPC"];
const MAX_NAMED = 12;

const irqsOf = (root: string): string[] => namesIn(join(root, "proc/irq"), /^\d+$/);
const fileOf = (root: string, irq: string): string => join(root, "proc/irq", irq, "smp_affinity_list");

function cpusFor(value: string, machine: Machine): number[] {
  const cpus = value === HOUSEKEEPING ? freeCpus(machine) : parseCpuList(value)!;
  const online = onlineCpus(machine.root);
  if (cpus.every((cpu) => online.includes(cpu))) return cpus;
  throw new Obstacle("unsupported", `the node has only CPUs ${formatCpuList(online)}`, "Choose from those.");
}

/** `36 (eth0)`: the kernel makes a folder for each handler. */
function nameOf(root: string, irq: string): string {
  const handlers = namesIn(join(root, "proc/irq", irq), /^(?!smp_affinity|effective_|affinity_hint|node$|spurious$)/);
  return handlers.length > 0 ? `${irq} (${handlers.join(", ")})` : irq;
}

export const interrupts: Knob = {
  check(value, machine) {
    const { root } = machine;
    const list = formatCpuList(cpusFor(value, machine));
    const irqs = irqsOf(root);
    if (irqs.length === 0) throw new Obstacle("unsupported", "the node shows no interrupts", OPTIONAL_REMEDY);
    for (const irq of irqs) if (readIfPresent(fileOf(root, irq)) !== list) checkWritable(fileOf(root, irq));
  },

  turn(value, machine, changes) {
    const { root } = machine;
    const cpus = cpusFor(value, machine);
    const list = formatCpuList(cpus);
    const heldBy = (irqs: string[]): string =>
      unique(irqs.flatMap((irq) => readIfPresent(fileOf(root, irq)) ?? [])).join(" or ");
    const all = irqsOf(root);
    const before = heldBy(all);
    const moved = all.filter((irq) => {
      try {
        changes.write(fileOf(root, irq), list);
        return true;
      } catch (error) {
        if (FIXED.includes(codeOf(error) ?? "")) return false;
        throw error;
      }
    });
    if (moved.length === 0) throw new Obstacle("unsupported", "no interrupt can be moved", OPTIONAL_REMEDY);
    const strays = all.filter((irq) => parseCpuList(heldBy([irq]))?.some((cpu) => !cpus.includes(cpu)));
    const named = strays.slice(0, MAX_NAMED).map((irq) => nameOf(root, irq));
    const detail = `${strays.length} of ${all.length} interrupts cannot be moved: ${named.join(", ")}`;
    return { expected: list, read: () => heldBy(moved), before, detail: strays.length > 0 ? detail : undefined };
  },
};
