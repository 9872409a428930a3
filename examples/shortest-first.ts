// A policy of one's own: the job with the least work left runs first. policy-module.yaml runs it.
import { type Board, type Job, type Policy, ReadyQueue } from "rtbed/policy";

export default class ShortestFirst implements Policy {
  readonly #queue: ReadyQueue;

  constructor(board: Board) {
    this.#queue = new ReadyQueue(board);
  }

  ready(job: Job): void {
    job.urgency = job.costNs;
    this.#queue.put(job);
  }

  charge(job: Job): void {
    job.urgency = job.costNs - job.executedNs;
  }

  gone(job: Job): void {
    this.#queue.remove(job);
  }

  decide(): void {
    this.#queue.fill();
  }
}
