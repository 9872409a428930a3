import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../../base/errors.js";
import type { Plan } from "../experiment/plan.js";
import { planExperiment } from "../experiment/planner.js";
import { ProblemsError } from "../experiment/problems.js";
import type { AdmissionJob, AdmissionResult } from "./admission.js";
import { Placer } from "./placement.js";

function planFor({ source, nodes }: AdmissionJob): Plan {
  const { describe, ...plan } = planExperiment(source);
  if (nodes.length === 0) {
    throw new InputError(
      `${source.file}: the lab has no nodes. Add one with "rtbed agent", or start it with --local N.`,
    );
  }
  const placer = new Placer(plan);
  for (const [index, planned] of plan.points.entries()) {
    try {
      placer.place(planned, nodes);
    } catch (error) {
      throw error instanceof ProblemsError ? new InputError(describe(index, error.problems[0]!)) : error;
    }
  }
  return plan;
}

function tell(result: AdmissionResult): void {
  parentPort?.postMessage(result);
}

try {
  tell({ plan: planFor(workerData) });
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  tell({ inputError: error.message });
}
