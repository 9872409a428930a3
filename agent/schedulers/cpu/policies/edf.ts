// Earliest deadline first (Liu and Layland, 1973), over all cores or on each by itself.
import type { Board, Job, Policy } from "../dispatch/policy.js";
import type { PolicySpec } from "../dispatch/policy-spec.js";
import { type Placement, placementKeys, placeTasks, Queues } from "./placement.js";

class EarliestDeadlineFirst implements Policy {
  readonly #queues: Queues;

  constructor(placement: Placement, board: Board) {
    this.#queues = new Queues(placement, board);
  }

  ready(job: Job): void {
    this.#queues.of(job).put(job);
  }

  gone(job: Job): void {
    this.#queues.of(job).remove(job);
  }

  decide(): void {
    this.#queues.fill();
  }
}

export const edf: PolicySpec<{ placement?: "global" | "partitioned" }, Placement> = {
  name: "edf",
  summary: "Earliest deadline first.",
  keys: placementKeys,
  multicore: true,
  plan: ({ placement }, setting) => placeTasks(placement, setting),
  create: (placement, board) => new EarliestDeadlineFirst(placement, board),
};
