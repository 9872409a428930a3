// SCHED_FIFO as the virtual clock runs it. Real threads get that from the kernel, so it is not in the catalog.
import type { Board, Job, Policy } from "../dispatch/policy.js";
import type { PolicySpec } from "../dispatch/policy-spec.js";
import { type Placement, placeTasks, Queues } from "./placement.js";

export interface FixedPriorityPlan extends Placement {
  /** Each task's. The higher runs first. */
  priorities: number[];
}

class FixedPriority implements Policy {
  readonly #queues: Queues;
  /** When each task's thread last woke, as a count of wake-ups. */
  readonly #turns: Float64Array;
  readonly #lastEnds: Float64Array;
  #turn = Number.NaN;

  constructor(
    private readonly plan: FixedPriorityPlan,
    private readonly board: Board,
  ) {
    this.#queues = new Queues(plan, board);
    this.#turns = new Float64Array(board.tasks.length);
    this.#lastEnds = new Float64Array(board.tasks.length).fill(Number.NEGATIVE_INFINITY);
    this.#turn = 0;
  }

  ready(job: Job): void {
    // A thread whose next job is already due does not sleep, and so keeps its place among its equals.
    if (job.releaseNs >= this.#lastEnds[job.task]!) this.#turns[job.task] = ++this.#turn;
    job.urgency = -this.plan.priorities[job.task]!;
    job.tie = this.#turns[job.task]!;
    this.#queues.of(job).put(job);
  }

  gone(job: Job): void {
    this.#lastEnds[job.task] = this.board.nowNs;
    this.#queues.of(job).remove(job);
  }

  decide(): void {
    this.#queues.fill();
  }
}

/** Without `priorities`, each task has its own. */
export const fixedPriority: PolicySpec<
  { priorities?: number[]; placement?: "global" | "partitioned" },
  FixedPriorityPlan
> = {
  name: "fixed-priority",
  summary: "The highest priority first, and equals in the order in which they became ready.",
  keys: {},
  multicore: true,
  plan: ({ priorities, placement }, setting) => ({
    ...placeTasks(placement, setting),
    priorities: priorities ?? setting.tasks.map(({ priority = 0 }) => priority),
  }),
  create: (plan, board) => new FixedPriority(plan, board),
};
