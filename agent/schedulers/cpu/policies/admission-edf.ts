// EDF behind an admission test for aperiodic jobs (Ryu and Hong, "Deterministic and Statistical Deadline Guarantees for
// a Mixed Set of Periodic and Aperiodic Tasks"). The printed test goes by the jobs' real progress, and so forgets those
// that ended early at the periodic tasks' expense. The corrected one goes by a queue that drains at just the rate which
// the periodic tasks leave.
import { sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import { choice, share } from "../../../../proto/schema.js";
import { type AdmissionPlan, analyseAdmission, budgetsOf, periodicDensity } from "../analysis/admission.js";
import { ROUNDING } from "../analysis/fixed-priority.js";
import { fromTheory } from "../analysis/theory.js";
import type { Board, Job, Policy, Signal } from "../dispatch/policy.js";
import type { PolicySpec, SignalSpec } from "../dispatch/policy-spec.js";
import { ReadyQueue } from "../dispatch/ready-queue.js";
import { isAperiodic, rateOf } from "../tasks/task.js";
import { DemandQueue } from "./demand-queue.js";
import { marginKeys, USUAL_MARGIN_NS } from "./shared-keys.js";

/** Less would go in the switch to the job. */
const LEAST_GRANT_NS = 100_000;

class AdmissionEdf implements Policy {
  readonly #queue: ReadyQueue;
  readonly #promised: DemandQueue;
  readonly #budgets: Float64Array;
  readonly #isAperiodic: Uint8Array;
  readonly #demand: Signal;
  readonly #peak: Signal;

  constructor(
    private readonly plan: AdmissionPlan,
    private readonly board: Board,
  ) {
    this.#queue = new ReadyQueue(board, [0]);
    this.#promised = new DemandQueue(plan.isPrinted ? 0 : plan.spare, board.nowNs);
    this.#budgets = Float64Array.from(plan.budgetsNs);
    this.#isAperiodic = Uint8Array.from(board.tasks, (task) => Number(isAperiodic(task)));
    this.#demand = board.signal("utilisation_demand");
    this.#peak = board.signal("peak_utilisation_demand");
  }

  admit(job: Job): boolean {
    job.budgetNs = this.#budgets[job.task]!;
    if (!this.#isAperiodic[job.task]) return true;
    if (job.deadlineNs <= this.board.nowNs) return false;
    const promised = this.#promised;
    // As of its release, so that the verdict does not depend on how late the dispatcher is.
    promised.nowNs = job.releaseNs;
    promised.advance();
    promised.workNs = job.budgetNs;
    const isAccepted = this.#ask(job);
    if (promised.demand === Number.POSITIVE_INFINITY) return false;
    this.#demand.value = this.#peak.value = promised.demand;
    this.#demand.record();
    this.#peak.record();
    return isAccepted;
  }

  ready(job: Job): void {
    this.#queue.put(job);
  }

  charge(job: Job): void {
    if (!this.plan.isPrinted) return;
    this.#promised.workNs = job.chargeNs;
    this.#promised.settle(job);
  }

  exhausted(job: Job): void {
    const promised = this.#promised;
    const { excess, spare } = this.plan;
    promised.nowNs = this.board.nowNs;
    promised.advance();
    promised.workNs = excess === "resubmit" ? Math.max(LEAST_GRANT_NS, this.#budgets[job.task]!) : 0;
    if (excess === "slack") {
      promised.assess(job);
      promised.workNs = Math.floor(Math.max(0, job.deadlineNs - promised.nowNs) * Math.max(0, spare - promised.demand));
    }
    if (promised.workNs >= LEAST_GRANT_NS && this.#ask(job)) job.budgetNs = job.executedNs + promised.workNs;
    else this.board.drop(job);
  }

  gone(job: Job): void {
    this.#queue.remove(job);
    this.#promised.workNs = Number.POSITIVE_INFINITY;
    if (this.plan.isPrinted) this.#promised.settle(job);
  }

  decide(): void {
    this.#queue.fill();
  }

  #ask(job: Job): boolean {
    this.#promised.assess(job);
    const fits = this.#promised.demand <= this.plan.spare + ROUNDING && this.plan.spare > 0;
    if (fits) this.#promised.promise(job);
    return fits;
  }
}

const keys = {
  ...marginKeys,
  guarantee: choice(["deterministic", "statistical"])
    .optional()
    .describe("For admission-edf: a budget is the declared cost, or a quantile. statistical, if epsilon is given."),
  epsilon: share("0%", "99%")
    .optional()
    .describe("For a statistical guarantee: the share of jobs that may outrun their budget. 1%, if not given."),
  admission_test: choice(["corrected", "printed"])
    .optional()
    .describe(
      "For admission-edf. The printed test is unsafe: it admits jobs that cause misses. corrected, if not given.",
    ),
  excess: choice(["drop", "resubmit", "slack"])
    .optional()
    .describe(
      "For admission-edf: a job past its budget is dropped, asks for another, or gets the slack. drop, if not given.",
    ),
  reserve: share("0%", "99%")
    .optional()
    .describe("For admission-edf: the share of the CPU that is never promised to aperiodic jobs. 5%, if not given."),
};

interface Options {
  margin?: number;
  guarantee?: "deterministic" | "statistical";
  epsilon?: number;
  admission_test?: "corrected" | "printed";
  excess?: AdmissionPlan["excess"];
  reserve?: number;
}

export const admissionEdf: PolicySpec<Options, AdmissionPlan> = {
  name: "admission-edf",
  summary: "EDF with budgets, which accepts an aperiodic job only if every deadline stays safe.",
  keys,
  plan({ margin = USUAL_MARGIN_NS, guarantee, epsilon, admission_test, excess = "drop", reserve = 0.05 }, { tasks }) {
    const isStatistical = guarantee ? guarantee === "statistical" : epsilon !== undefined;
    const budgetsNs = budgetsOf(tasks, isStatistical ? (epsilon ?? 0.01) : undefined, margin);
    if (budgetsNs.includes(0)) throw new InputError("a task would have no budget at all; give a margin above 0");
    const spare = Math.max(0, 1 - reserve - periodicDensity(tasks, budgetsNs));
    return { budgetsNs, spare, isPrinted: admission_test === "printed", excess };
  },
  create: (plan, board) => new AdmissionEdf(plan, board),
  signals(_, { tasks, durationNs }): SignalSpec[] {
    const rowsPerSecond = sum(tasks.map((task) => rateOf(task, durationNs)));
    const common = { labels: {}, unit: "ratio", rowsPerSecond } as const;
    const summary = "The share of the CPU that the promised aperiodic work would need, with each arrival.";
    return [
      { ...common, name: "utilisation_demand", reduction: "mean", summary },
      { ...common, name: "peak_utilisation_demand", reduction: "peak", summary: "The highest utilisation_demand." },
    ];
  },
  predictions: {
    loss_bound: {
      summary: "The chance that an accepted job outruns its budget, which is the only way in which it can be lost.",
      unit: "ratio",
      predicts: "loss",
    },
  },
  ...fromTheory(analyseAdmission),
};
