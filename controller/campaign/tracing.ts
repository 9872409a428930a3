// Who traces a run's machines, and what follows from their reports.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { sum } from "../../base/collections.js";
import { messageOf } from "../../base/errors.js";
import { unlessAborted, within } from "../../base/wait.js";
import type { Collected, Open } from "../../proto/messages.js";
import type { Explained } from "../results/explaining.js";
import type { NodeRecord, RunRecord } from "../results/format.js";
import { jobGaps, traceGaps } from "../results/trace-gaps.js";

const LEAST_LIMIT_MS = 120_000;
const SLOWEST_BYTES_PER_MS = 200;
const OLD_AGENT = "the agent is of a release without tracing. Install the controller's release there.";

/** Nodes that share a kernel share one trace. */
function tracerOf({ nodes }: RunRecord, { facts }: NodeRecord): NodeRecord {
  const neighbours = nodes.filter((other) => other.facts.machine === facts.machine);
  return neighbours.find((other) => other.facts.privileges?.root) ?? neighbours[0]!;
}

export function traceOrder(record: RunRecord, name: string): Open["trace"] {
  const { trace } = record.experiment;
  const node = record.nodes.find((one) => one.name === name)!;
  return trace && tracerOf(record, node) === node
    ? { limitBytes: trace.limitBytes, bufferBytes: trace.bufferBytes }
    : null;
}

export function noteTraces(record: RunRecord, collected: ReadonlyMap<NodeRecord, Collected>): void {
  if (!record.experiment.trace) return;
  for (const node of record.nodes) {
    const tracer = tracerOf(record, node);
    const { kernelZeroNs: zeroNs } = collected.get(node)!;
    const none = { obstacle: OLD_AGENT, cpus: [], fromNs: 0, untilNs: 0, lostEvents: 0, bytes: 0, cut: "" };
    const report = zeroNs === 0 ? none : (collected.get(tracer)!.trace ?? none);
    node.trace = { ...report, by: zeroNs === 0 ? node.name : tracer.name, zeroNs };
  }
}

/**
 * Adds the parts of the jobs to a collected run, and returns what its traces could not see. The work has a thread of its
 * own, so that other runs are not held up. If it fails, the run's own measurements still stand.
 */
export async function explainTraces(record: RunRecord, dir: string, signal: AbortSignal): Promise<string[]> {
  const bytes = sum(record.nodes.map(({ name, trace }) => (trace?.by === name && trace.untilNs > 0 ? trace.bytes : 0)));
  if (bytes === 0) return traceGaps(record);
  const worker = new Worker(new URL("./explaining-thread.js", import.meta.url), {
    workerData: { dir, record },
    execArgv: [],
  });
  try {
    const answer = unlessAborted(once(worker, "message") as Promise<[Explained]>, signal);
    const [{ roles, tasks }] = await within(answer, LEAST_LIMIT_MS + bytes / SLOWEST_BYTES_PER_MS, "its analysis");
    record.roles.push(...roles);
    return [...traceGaps(record), ...jobGaps(tasks)];
  } catch (error) {
    signal.throwIfAborted();
    for (const { trace } of record.nodes) if (trace) trace.fault = messageOf(error);
    return traceGaps(record);
  } finally {
    await worker.terminate();
  }
}
