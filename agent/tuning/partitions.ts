// Where a run's cpusets are. Every agent of a machine works that out alike, though only one makes them.

import { join } from "node:path";
import { readIfPresent } from "../../base/files.js";
import { deriveSeed } from "../../base/random.js";
import { parseCpuList } from "../../proto/cpu-list.js";
import { parseMounts } from "../host/kernel-text.js";

export interface Hierarchy {
  version: 1 | 2;
  /** Its root group. */
  mount: string;
}

/** CPUs that are scheduled apart from all others. */
export interface Partition extends Hierarchy {
  folder: string;
  cpus: number[];
}

/** The file that lists a group's threads, and takes new ones. */
export const membersFile = ({ version }: Hierarchy): string => (version === 1 ? "tasks" : "cgroup.threads");

/** The one that has the cpuset controller. */
export function findHierarchy(root: string): Hierarchy | undefined {
  for (const { folder, type, options } of parseMounts(readIfPresent(join(root, "proc/mounts")))) {
    const mount = join(root, folder);
    if (type === "cgroup" && options.includes("cpuset")) return { version: 1, mount };
    const controllers = type === "cgroup2" ? readIfPresent(join(mount, "cgroup.controllers")) : undefined;
    if (controllers?.split(" ").includes("cpuset")) return { version: 2, mount };
  }
  return undefined;
}

export function partitionsOf(root: string, run: string, cpuLists: readonly string[]): Partition[] {
  const hierarchy = cpuLists.length > 0 && findHierarchy(root);
  if (!hierarchy) return [];
  return cpuLists.map((list) => {
    const cpus = parseCpuList(list)!;
    return { ...hierarchy, cpus, folder: join(hierarchy.mount, `rtbed-${deriveSeed(0, run).toString(16)}-${cpus[0]}`) };
  });
}
