// Parts an experiment's job threads into sets that share CPUs, and says which the virtual clock cannot run.
import { jobPolicies } from "../../agent/schedulers/cpu/policies/all.js";
import { policies } from "../../agent/schedulers/cpu/policies/catalog.js";
import { groupBy, unique } from "../../base/collections.js";
import type { Experiment, Thread } from "../experiment/model.js";
import { isPlain, type JobThread, jobThreadsOf } from "./job-threads.js";

export interface Island {
  group: string;
  /** Empty for all of the node's. */
  cpus: number[];
  threads: JobThread[];
  obstacle: string | undefined;
}

const cpusOf = ({ dispatch, thread }: JobThread): number[] => dispatch?.cpus ?? thread.scheduling.cpus;

const overlap = (a: readonly number[], b: readonly number[]): boolean =>
  a.length === 0 || b.length === 0 || a.some((cpu) => b.includes(cpu));

const isRealtime = ({ scheduling }: Thread): boolean => ["fifo", "rr", "deadline"].includes(scheduling.policy);

/** Ordinary threads beside real-time ones are islands of their own, as they cannot delay those. */
export function islandsOf(experiment: Experiment): Island[] {
  const keyOf = (one: JobThread): string => `${one.role.group} ${cpusOf(one)} ${isRealtime(one.thread)}`;
  return [...groupBy(jobThreadsOf(experiment), keyOf).values()].map((threads) => {
    const island = { group: threads[0]!.role.group, cpus: cpusOf(threads[0]!), threads };
    return { ...island, obstacle: ownObstacle(threads) ?? rivalOf(island, experiment) };
  });
}

function ownObstacle(threads: readonly JobThread[]): string | undefined {
  for (const one of threads) {
    const { name, thread, declared, dispatch } = one;
    if (declared?.sections) return `${name} takes mutexes, which the virtual clock lacks`;
    if (!declared && !thread.timing) return `${name} declares no timing`;
    if (dispatch ? !policies.has(dispatch.policy) : !isPlain(one))
      return `${name} runs under ${thread.policy}, which what-if does not model`;
    if (dispatch && threads.some(({ workload }) => workload !== one.workload))
      return `${one.workload.name} has a dispatcher, and shares its CPUs with another workload`;
    const { policy, priority } = thread.scheduling;
    if (policy === "rr" && threads.some((other) => other !== one && other.thread.scheduling.priority === priority))
      return `${name} takes turns with an equal under rr, whose slices the virtual clock lacks`;
  }
  return unique(threads.map(({ overrun }) => overrun)).length > 1 ? "its workloads differ in overrun" : undefined;
}

function rivalOf({ group, cpus, threads }: Omit<Island, "obstacle">, { workloads }: Experiment): string | undefined {
  const least = Math.min(...threads.map(({ thread }) => thread.scheduling.priority)) - (threads[0]!.dispatch ? 1 : 0);
  for (const workload of workloads) {
    if (threads[0]!.dispatch && workload === threads[0]!.workload) continue;
    for (const thread of workload.roles.filter((role) => role.group === group).flatMap((role) => role.threads)) {
      const { policy, priority, cpus: own } = thread.scheduling;
      const isInside = threads.some((one) => one.thread === thread) || thread.duty === "watchdog";
      if (!isInside && isRealtime(thread) && (policy === "deadline" || priority >= least) && overlap(cpus, own))
        return `${workload.name}.${thread.name} can take its CPUs, in a way that the model lacks`;
    }
  }
  return undefined;
}

/** Its policy changes what a job costs, so its run says nothing of the task under another. */
export function bendsCosts({ dispatch }: JobThread): boolean {
  const spec = dispatch && jobPolicies.get(dispatch.policy);
  return spec !== undefined && (spec.speedup !== undefined || !policies.has(spec.name));
}
