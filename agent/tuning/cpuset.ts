// Takes the measured CPUs from everything else, and makes each set of them a scheduling domain of its own. That is
// what SCHED_DEADLINE asks of a thread that is not free to use every CPU.
import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { plural } from "../../base/text.js";
import { formatCpuList, parseCpuList } from "../../proto/cpu-list.js";
import { namesIn } from "../host/hardware/root.js";
import type { Changes } from "./changes.js";
import { checkWritable, freeCpus, type Knob, type Machine, Obstacle, onlineCpus } from "./knob.js";
import { findHierarchy, membersFile, type Partition } from "./partitions.js";

/** Tasks that are born while others are moved are caught by the next pass. */
const PASSES = 3;

const rivalry = (cause: string): Obstacle =>
  new Obstacle("denied", cause, "Stop the containers or services whose cpusets have these CPUs, or choose others.");

function describe(partition: Partition): string {
  const read = (file: string): string => readIfPresent(join(partition.folder, file)) ?? "gone";
  if (partition.version === 2) {
    const state = read("cpuset.cpus.partition");
    return state === "root" ? read("cpuset.cpus.effective") : state;
  }
  const isBalancedWithAll = readIfPresent(join(partition.mount, "cpuset.sched_load_balance")) !== "0";
  return isBalancedWithAll || read("cpuset.cpu_exclusive") !== "1" ? "shared" : read("cpuset.effective_cpus");
}

/** The groups are threaded, so that a runner's main thread can stay outside. The kernel moves all other tasks away. */
function partitionV2({ partitions }: Machine, changes: Changes): undefined {
  const control = join(partitions[0]!.mount, "cgroup.subtree_control");
  if (!readFileSync(control, "utf8").split(/\s+/).includes("cpuset")) {
    changes.make({ what: control, path: control, text: "-cpuset" }, () => writeFileSync(control, "+cpuset"));
  }
  for (const partition of partitions) {
    const { folder, cpus } = partition;
    const state = join(folder, "cpuset.cpus.partition");
    changes.makeCgroup(folder, membersFile(partition));
    writeFileSync(join(folder, "cgroup.type"), "threaded");
    writeFileSync(join(folder, "cpuset.cpus"), formatCpuList(cpus));
    // Removing the group gives its CPUs back only later, and the next run may want them at once.
    changes.make({ what: state, path: state, text: "member" }, () => writeFileSync(state, "root"));
    if (readIfPresent(state) !== "root") throw rivalry(`the kernel made the partition "${readIfPresent(state)}"`);
  }
}

function partitionV1(machine: Machine, changes: Changes): string | undefined {
  const { mount, folder: first } = machine.partitions[0]!;
  const rest = { folder: `${first}-rest`, cpus: freeCpus(machine) };
  for (const { folder, cpus } of [...machine.partitions, rest]) {
    changes.makeCgroup(folder, "tasks");
    writeFileSync(join(folder, "cpuset.mems"), readFileSync(join(mount, "cpuset.mems")));
    writeFileSync(join(folder, "cpuset.cpus"), formatCpuList(cpus));
    if (folder !== rest.folder) writeFileSync(join(folder, "cpuset.cpu_exclusive"), "1");
  }
  const left = evict(machine, mount, rest.folder);
  changes.write(join(mount, "cpuset.sched_load_balance"), "0");
  return left > 0
    ? `${plural(left, "thread")} with CPUs of their own, such as the kernel's, may still run there`
    : undefined;
}

/**
 * Under cgroup v1, tasks of the root group may run anywhere until they are moved. Those with CPUs of their own stay,
 * since a move would make older kernels forget them. Returns how many stay on the measured CPUs.
 */
function evict({ root, measuredCpus }: Machine, mount: string, target: string): number {
  const everywhere = onlineCpus(root);
  const stays = new Set<string>();
  for (let pass = 0; pass < PASSES; pass++) {
    for (const task of readFileSync(join(mount, "tasks"), "utf8").split("\n").filter(Boolean)) {
      const status = stays.has(task) ? "" : (readIfPresent(join(root, "proc", task, "status")) ?? "");
      const cpus = parseCpuList(/^Cpus_allowed_list:(.*)/m.exec(status)?.[1] ?? "") ?? [];
      if (!cpus.some((cpu) => measuredCpus.includes(cpu))) continue;
      try {
        if (everywhere.every((cpu) => cpus.includes(cpu))) writeFileSync(join(target, "tasks"), task);
        else stays.add(task);
      } catch (error) {
        if (codeOf(error) !== "ESRCH") stays.add(task);
      }
    }
  }
  return stays.size;
}

export const cpuset: Knob = {
  check(_, machine) {
    const hierarchy = findHierarchy(machine.root);
    if (!hierarchy) {
      const fix = "Mount it, or add cgroup_enable=cpuset to the kernel's command line.";
      throw new Obstacle("unsupported", "the node has no cpuset controller", fix);
    }
    freeCpus(machine);
    const { version, mount } = hierarchy;
    checkWritable(mount);
    for (const folder of version === 1 ? namesIn(mount).map((name) => join(mount, name)) : []) {
      const taken = parseCpuList(readIfPresent(join(folder, "cpuset.cpus")) ?? "") ?? [];
      if (taken.some((cpu) => machine.measuredCpus.includes(cpu))) {
        throw rivalry(`the cpuset ${basename(folder)} has CPUs ${formatCpuList(taken)}`);
      }
    }
  },

  turn(_, machine, changes) {
    const { partitions } = machine;
    const detail = (partitions[0]!.version === 1 ? partitionV1 : partitionV2)(machine, changes);
    return {
      expected: partitions.map(({ cpus }) => formatCpuList(cpus)).join(" and "),
      read: () => partitions.map(describe).join(" and "),
      before: "none",
      detail,
    };
  },
};
