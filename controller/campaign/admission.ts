import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { codeOf, InputError } from "../../base/errors.js";
import { finishesWithin } from "../../base/wait.js";
import type { Node } from "../../proto/messages.js";
import type { Plan } from "../experiment/plan.js";
import type { Source } from "../experiment/source.js";

export interface AdmissionJob {
  source: Source;
  nodes: Node[];
}

export type AdmissionResult = { plan: Plan } | { inputError: string };

const LIMIT_MS = 120_000;
const HEAP_MB = 1536;

/**
 * Plans an experiment and holds every point against the lab. Throws InputError. It takes a thread of its own, since a
 * large plan or a user's module would otherwise hold up the runs of other campaigns.
 */
export async function admit(source: Source, nodes: Node[]): Promise<Plan> {
  const worker = new Worker(new URL("./admission-thread.js", import.meta.url), {
    workerData: { source, nodes } satisfies AdmissionJob,
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
    execArgv: [],
  });
  const exit = once(worker, "exit").then(() => [{ inputError: `${source.file}: a module ended the planning` }]);
  const answer = Promise.race([once(worker, "message"), exit]) as Promise<[AdmissionResult]>;
  try {
    if (!(await finishesWithin(answer, LIMIT_MS))) throw new InputError(`${source.file}: planning took over 2 minutes`);
    const [result] = await answer;
    if ("plan" in result) return result.plan;
    throw new InputError(result.inputError);
  } catch (error) {
    if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
    throw new InputError(`${source.file}: planning took over ${HEAP_MB} MB of memory; split the experiment`);
  } finally {
    void worker.terminate();
  }
}
