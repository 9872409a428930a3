// What EDF and LLF do from quantum to quantum: compare laxities, draw lots among equals, and drop hopeless jobs.
import { uniformAt } from "../../../../base/random.js";
import { choice, time } from "../../../../proto/schema.js";
import { analyseChances, monteCarlo } from "../analysis/chances.js";
import { type Test, theoryOf } from "../analysis/theory.js";
import { analyseUrgency, type UrgencyPlan } from "../analysis/urgency.js";
import type { Board, Job, Policy } from "../dispatch/policy.js";
import type { PolicySpec, Setting } from "../dispatch/policy-spec.js";
import type { ReadyQueue } from "../dispatch/ready-queue.js";
import { TaskHeap } from "../dispatch/task-heap.js";
import { placementKeys, placeTasks, Queues } from "./placement.js";

export const urgencyKeys = {
  ...placementKeys,
  quantum: time("100us", "1min")
    .optional()
    .describe("For llf, and edf with ties or hopeless: how often waiting jobs are looked at again. 1ms, if not given."),
  ties: choice(["keep", "random"])
    .optional()
    .describe(
      "For edf and llf: a job keeps its CPU against an equal, or they draw lots each quantum. keep, if not given.",
    ),
  hopeless: choice(["run", "drop"])
    .optional()
    .describe("For edf and llf: what becomes of a job whose laxity is negative. run, if not given."),
};

export interface UrgencyOptions {
  placement?: "global" | "partitioned";
  quantum?: number;
  ties?: "keep" | "random";
  hopeless?: "run" | "drop";
  penalty?: number;
}

export function planUrgency(order: UrgencyPlan["order"], options: UrgencyOptions, setting: Setting): UrgencyPlan {
  return {
    ...placeTasks(options.placement, setting),
    order,
    quantumNs: options.quantum ?? 1e6,
    drawsLots: options.ties === "random",
    dropsHopeless: options.hopeless === "drop",
    penaltyNs: options.penalty ?? 0,
  };
}

export const urgencyTheory = {
  predict: (plan, setting) => [
    ...theoryOf(setting.tasks, analyseUrgency(plan, setting)).predictions,
    ...analyseChances(plan, setting).predictions,
  ],
  tests(plan, setting): Test[] {
    const { tests } = analyseChances(plan, setting);
    const sampled = monteCarlo(tests, setting, (board) => new ByQuanta(plan, board));
    return [...analyseUrgency(plan, setting).tests, ...tests, ...sampled];
  },
} satisfies Partial<PolicySpec<never, UrgencyPlan>>;

/** A job's laxity goes by its task's declared cost if there is one, or else by its own. */
export class ByQuanta implements Policy {
  readonly #queues: Queues;
  readonly #declared: Float64Array;
  /** The ready jobs, by the last time at which they can go on and still be in time. */
  readonly #latest: TaskHeap;
  readonly #tied: Int32Array;
  readonly #isByLaxity: boolean;
  #draws = 0;

  constructor(
    private readonly plan: UrgencyPlan,
    private readonly board: Board,
  ) {
    this.#queues = new Queues(plan, board);
    this.#declared = Float64Array.from(board.tasks, ({ declaredCostNs }) => declaredCostNs ?? Number.NaN);
    this.#latest = new TaskHeap(board.tasks.length);
    this.#tied = new Int32Array(board.tasks.length);
    this.#isByLaxity = plan.order === "laxity";
  }

  ready(job: Job): void {
    this.charge(job);
    this.#queues.of(job).put(job);
  }

  charge(job: Job): void {
    const { quantumNs, drawsLots, dropsHopeless } = this.plan;
    const declaredNs = this.#declared[job.task]!;
    const latestNs =
      job.deadlineNs - Math.max(0, (Number.isNaN(declaredNs) ? job.costNs : declaredNs) - job.executedNs);
    // Measured CPU times never tie, so lots are drawn among laxities that round to the same number of quanta.
    if (this.#isByLaxity) job.urgency = drawsLots ? Math.round(latestNs / quantumNs) * quantumNs : latestNs;
    if (!dropsHopeless) return;
    this.#latest.keys[job.task] = latestNs;
    this.#latest.put(job.task);
  }

  gone(job: Job): void {
    this.#latest.remove(job.task);
    this.#queues.of(job).remove(job);
  }

  decide(): void {
    const { board } = this;
    const { quantumNs, drawsLots } = this.plan;
    const latest = this.#latest;
    // Half a quantum of grace keeps the dispatcher's own lateness from condemning a job that has no laxity.
    while (latest.size > 0 && latest.keys[latest.first]! + quantumNs / 2 < board.nowNs) {
      board.drop(board.readyJob(latest.first)!);
    }
    this.#queues.fill();
    const { all } = this.#queues;
    for (let index = 0; drawsLots && index < all.length; index++) this.#drawLots(all[index]!);

    let changeNs = latest.size > 0 ? latest.keys[latest.first]! + quantumNs / 2 : Number.POSITIVE_INFINITY;
    for (let core = 0; core < board.running.length; core++) {
      const job = board.running[core];
      const rival = job && this.#queues.of(job).firstWaiting;
      if (!job || !rival) continue;
      const leadNs = rival.urgency - job.urgency;
      if (this.#isByLaxity) changeNs = Math.min(changeNs, board.nowNs + leadNs - (drawsLots ? quantumNs : 0));
      else if (drawsLots && leadNs === 0) changeNs = board.nowNs;
    }
    board.alarmNs = (Math.floor(Math.max(changeNs, board.nowNs) / quantumNs) + 1) * quantumNs;
  }

  /** Among the jobs that tie for the queue's last core. It costs O(log n) for each of them. */
  #drawLots(queue: ReadyQueue): void {
    const { board } = this;
    const first = queue.firstWaiting;
    if (!first) return;
    let count = 0;
    for (let core = 0; core < board.running.length; core++) {
      const job = board.running[core];
      if (job && job.urgency === first.urgency && this.#queues.of(job) === queue) this.#tied[count++] = job.task;
    }
    if (count === 0) return;
    for (let job: Job | null = first; job && job.urgency === first.urgency; job = queue.firstWaiting) {
      this.#tied[count++] = job.task;
      queue.remove(job);
    }
    for (let index = 0; index < count; index++) {
      const job = board.readyJob(this.#tied[index]!)!;
      this.#draws = (this.#draws + 1) & 0x3fffffff;
      job.tie = uniformAt(board.seed, this.#draws);
      queue.put(job);
    }
    queue.fill();
  }
}
