import { parentPort } from "node:worker_threads";
import { hasRunUsersCode } from "../../agent/workloads/module/bundle.js";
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

function outcomeOf(job: AdmissionJob): AdmissionResult["outcome"] {
  try {
    return { plan: planFor(job) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { inputError: error.message };
  }
}

parentPort?.on("message", (job: AdmissionJob) => {
  const outcome = outcomeOf(job);
  parentPort?.postMessage({ outcome, isClean: !hasRunUsersCode() } satisfies AdmissionResult);
});
