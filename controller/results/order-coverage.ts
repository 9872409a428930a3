import { specFor } from "../../agent/workloads/catalog.js";
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { type Coverage, coverageOf } from "../analysis/trace/coverage.js";
import { hyperperiodOf } from "../analysis/trace/hyperperiod.js";
import type { Trace } from "../analysis/trace/replay.js";
import type { RunRecord } from "./format.js";
import { openTraces, type StoredTask } from "./traces.js";

/** A workload's on one node, or why it has none. */
export type WorkloadCoverage = { workload: string; node: string } & (Coverage | { obstacle: string });

export function orderCoverage(runDir: string, record: RunRecord, slackNs: number): WorkloadCoverage[] {
  return openTraces(runDir, record).flatMap(({ trace, tasks }) =>
    [...groupBy(tasks, ({ role }) => role.folder).values()].map((own) => {
      const { workload, node } = own[0]!;
      try {
        return { workload, node, ...cover(record, trace, own, slackNs) };
      } catch (error) {
        if (error instanceof InputError) return { workload, node, obstacle: error.message };
        throw error;
      }
    }),
  );
}

function cover({ experiment }: RunRecord, trace: Trace, tasks: readonly StoredTask[], slackNs: number): Coverage {
  const { role, cpus, dispatcherId } = tasks[0]!;
  const workload = experiment.workloads.find(({ name }) => name === role.workload)!;
  const taskSet = specFor(workload).taskSet?.(workload.parameters);
  if (!taskSet) throw new InputError("it is not a task set");
  const applied = tasks.map(({ threadId }) => role.threads.find((thread) => thread.threadId === threadId)!.applied!);
  const policies = unique(applied.map(({ policy }) => policy));
  if (dispatcherId !== undefined || policies.some((policy) => policy !== "fifo" && policy !== "rr"))
    throw new InputError("its tasks have no fixed real-time priorities");
  if (cpus.length > 1) throw new InputError("its tasks are not pinned to one CPU");
  const priorities = applied.map(({ priority }) => priority);
  return coverageOf(trace, tasks, hyperperiodOf(taskSet, priorities, slackNs));
}
