import { decisionMetrics, decisionTables, decisionTimes } from "../../dispatcher/tables.js";
import { HEADLINE, HIGHER, LOWER, metricsOf } from "../metrics.js";
import { AFTER_AGE, AGE } from "../row-age.js";
import { FOUND, type WorkloadSpec } from "../spec.js";

export const tables: WorkloadSpec["tables"] = {
  jobs: {
    release: "When the job was due to be released.",
    wakeup: "From release to start. NaN if it never started.",
    response: "From release to completion. NaN if it never completed.",
    cost: "The CPU time that it was to use.",
    missed: "1 if it did not complete by its deadline.",
    dropped: "1 if it never completed.",
    job: "Always 1.",
  },
  sections: {
    time: "When the job asked for the mutex.",
    wait: "Until it had it. NaN if it gave up.",
    held: "From then until just before it let go.",
  },
  fates: {
    release: "When the job was due to be released.",
    accepted: "1 unless the policy rejected it.",
    rejected: "1 if the policy rejected it.",
    late: "1 if it completed after its deadline.",
    lost: "1 if it completed late or never. NaN if it was rejected.",
    preemptions: "How often it was taken off a core unfinished.",
    migrations: "How often it went on on another core.",
    restarts: "How often its work was thrown away.",
    useful: "Its cost, if it completed in time.",
    wasted: "CPU time that went into attempts that did not complete.",
    age: `${AGE} NaN if the job never completed.`,
  },
  refills: {
    time: "When a preempted job went on.",
    penalty: "CPU time of a walk through its working set, less that of a second one.",
  },
  ...decisionTables,
};

export const times: WorkloadSpec["times"] = {
  jobs: { delays: ["response"] },
  sections: { delays: ["wait", "held"] },
  fates: AFTER_AGE,
  refills: { delays: ["penalty"] },
  ...decisionTimes,
};

const [jobs, fates] = [metricsOf("jobs"), metricsOf("fates")];

export const metrics: WorkloadSpec["metrics"] = {
  response: jobs("response", "distribution", "ns", "From release to completion, of the jobs that completed.", {
    ...HEADLINE,
    omits: "dropped",
  }),
  wakeup: jobs(
    "wakeup",
    "distribution",
    "ns",
    "From release to start. It includes waiting for other threads and for the task's earlier jobs.",
    { ...LOWER, omits: "dropped" },
  ),
  miss_ratio: jobs("missed", "mean", "ratio", "The share of released jobs that completed late or never.", HEADLINE),
  jobs: jobs("job", "total", "count", "Jobs released."),
  misses: jobs("missed", "total", "count", "Jobs that completed late or never.", LOWER),
  dropped: jobs("dropped", "total", "count", "Jobs that never completed.", { ...LOWER, outOf: "jobs" }),
  schedulable: metricsOf(FOUND)("value", "mean", "ratio", "1 if no job of any task missed its deadline.", {
    ...HIGHER,
    sumsUp: true,
    kind: "yes-no",
  }),
  lock_wait: metricsOf("sections")("wait", "distribution", "ns", "From asking for a mutex to having it.", {
    ...LOWER,
    omits: "dropped",
  }),
  acceptance: fates("accepted", "mean", "ratio", "The share of released jobs that the policy accepted.", HIGHER),
  rejected: fates("rejected", "total", "count", "Jobs that the policy rejected. They count as dropped.", {
    ...LOWER,
    outOf: "jobs",
  }),
  late: fates("late", "total", "count", "Jobs that completed after their deadline.", { ...LOWER, omits: "dropped" }),
  loss: fates("lost", "mean", "ratio", "The share of accepted jobs that completed late or never.", {
    ...LOWER,
    omits: "rejected",
  }),
  preemptions: fates(
    "preemptions",
    "total",
    "count",
    "Times that the policy took an unfinished job off a core.",
    LOWER,
  ),
  migrations: fates("migrations", "total", "count", "Times that a job went on on another core.", LOWER),
  restarts: fates("restarts", "total", "count", "Times that a job had to start from nothing.", LOWER),
  useful_load: fates("useful", "share", "ratio", "The share of a CPU that went into jobs that were in time.", HIGHER),
  wasted_load: fates("wasted", "share", "ratio", "The share of a CPU that went into unfinished attempts.", LOWER),
  preemption_penalty: metricsOf("refills")(
    "penalty",
    "distribution",
    "ns",
    "CPU time that a job needed after a preemption to load its working set again.",
    { ...LOWER, omits: "dropped" },
  ),
  ...decisionMetrics,
};
