import { forecast } from "../../schedulers/cpu/dispatch/forecast.js";
import { settingOf } from "../../schedulers/cpu/dispatch/policy-spec.js";
import { policyOf } from "../../schedulers/cpu/policies/all.js";
import type { Prediction, PredictionContext, WorkloadSpec } from "../spec.js";
import type { PeriodicParameters } from "./parameters.js";

export const predictions: WorkloadSpec["predictions"] = {
  response_bound: {
    summary: "The worst response by response-time analysis, without the system's overheads.",
    unit: "ns",
    predicts: "response",
  },
  predicted_schedulable: {
    summary: "1 if analysis shows that no job can miss its deadline, and 0 if it shows that one can.",
    unit: "ratio",
    kind: "yes-no",
    predicts: "schedulable",
  },
  ideal_response: {
    summary: "Under a user-space policy: the worst response on the virtual clock. It is no bound.",
    unit: "ns",
  },
  ideal_miss_ratio: {
    summary: "Under a user-space policy: the miss ratio on the virtual clock.",
    unit: "ratio",
    predicts: "miss_ratio",
  },
};

export function predict({ dispatch, ...set }: PeriodicParameters, context: PredictionContext): Prediction[] {
  const names = set.tasks.map(({ name }) => name);
  if (!dispatch) {
    return [
      ...names.map((name) => ({ name: "response_bound", labels: { task: name }, ...context.responseBound(name) })),
      { name: "predicted_schedulable", labels: {}, ...context.schedulable(names) },
    ];
  }
  const policy = policyOf(dispatch);
  const setting = settingOf(set, dispatch, context.timeline);
  const own = [
    ...(policy.predict?.(dispatch.plan, setting) ?? []),
    ...(dispatch.forecast ??
      forecast(setting, context.timeline.drainNs, (board) => policy.create(dispatch.plan, board))),
  ];
  const { rival, throttling } = context.company(names);
  if (rival) return own.map(({ name, labels }) => ({ name, labels, note: `${rival} can take its CPU` }));
  return own.map((one) => (throttling ? { ...one, note: [one.note, throttling].filter(Boolean).join("; ") } : one));
}
