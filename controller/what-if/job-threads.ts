// The threads of an experiment that run jobs, as tasks of the virtual clock.
import type { Dispatch } from "../../agent/schedulers/cpu/dispatch/policy-spec.js";
import type { Overrun, Task } from "../../agent/schedulers/cpu/tasks/task.js";
import { specFor } from "../../agent/workloads/catalog.js";
import type { JobsSpec } from "../../agent/workloads/jobs.js";
import type { PeriodicParameters } from "../../agent/workloads/periodic/parameters.js";
import type { Labels } from "../../agent/workloads/spec.js";
import type { Experiment, Role, Thread, Workload } from "../experiment/model.js";

export interface JobThread {
  /** `workload.thread`. It ties a thread of one experiment to the same one of another. */
  name: string;
  workload: Workload;
  role: Role;
  thread: Thread;
  labels: Labels;
  jobs: JobsSpec;
  /** Of a task set. A module's thread has only its timing, and its code decides the cost. */
  declared: Task | undefined;
  overrun: Overrun;
  dispatch: Dispatch | undefined;
}

export function jobThreadsOf({ workloads }: Experiment): JobThread[] {
  return workloads.flatMap((workload) => {
    const { jobs, taskSet } = specFor(workload);
    if (!jobs) return [];
    const set = taskSet?.(workload.parameters);
    return workload.roles.flatMap((role) =>
      role.threads.flatMap((thread) => {
        const series = thread.series.filter(({ table }) => table === jobs.table);
        if (series.length !== 1) return [];
        return {
          name: `${workload.name}.${thread.name}`,
          workload,
          role,
          thread,
          labels: series[0]!.labels,
          jobs,
          declared: set?.tasks.find(({ name }) => name === thread.name),
          overrun: set?.overrun ?? "queue",
          dispatch: set && (workload.parameters as PeriodicParameters).dispatch,
        };
      }),
    );
  });
}

/** Equal for two threads whose jobs do the same work, however they are scheduled. */
export function workOf({ declared, workload }: JobThread): string {
  if (!declared) return JSON.stringify([workload.parameters, workload.inputs]);
  return JSON.stringify([declared.minCostNs, declared.maxCostNs, declared.costs, declared.workingSetBytes]);
}

/** Its jobs start as soon as a CPU is free, and are never cut short, slowed or begun again. */
export function isPlain({ dispatch, thread }: JobThread): boolean {
  return dispatch ? dispatch.policy === "edf" : !thread.partition && /^(fifo|rr)$/.test(thread.scheduling.policy);
}
