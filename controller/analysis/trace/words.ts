// The names of threads, tasks and jobs, the same in a terminal and on a page.
import { formatPairs } from "../../../base/text.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Actor, ExplainedJob } from "./explanation.js";
import type { TaskName } from "./tasks.js";

export function describeActor({ thread, threadId, process, processId, workload }: Actor): string {
  if (threadId === null) return thread;
  if (workload !== null) return `${thread} of ${workload}`;
  if (processId === null) return `the foreign thread ${thread} (tid ${threadId})`;
  const whole = `the foreign process ${process} (pid ${processId})`;
  return threadId === processId ? whole : `thread ${thread} of ${whole}`;
}

export function describeTask({ workload, labels, node }: TaskName, withNode: boolean): string {
  const names = Object.keys(labels).length > 1 ? formatPairs(labels) : Object.values(labels).join();
  return `${names ? `${names} of ` : ""}${workload}${withNode ? ` on ${node}` : ""}`;
}

export function describeJob(job: ExplainedJob, withNode: boolean): string {
  const { releaseNs, responseNs, deadlineNs } = job;
  const fate = responseNs === null ? "was dropped" : `took ${formatQuantity(responseNs, "ns")}`;
  const limit = deadlineNs === null ? "" : `, with a deadline of ${formatQuantity(deadlineNs, "ns")}`;
  return `${describeTask(job, withNode)}: job ${job.job}, released at ${formatQuantity(releaseNs, "ns")}, ${fate}${limit}`;
}
