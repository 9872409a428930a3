import type { Board, Job } from "./policy.js";
import { TaskHeap } from "./task-heap.js";

function precedes(a: Job, b: Job): boolean {
  return (+(a.urgency < b.urgency) | (+(a.urgency === b.urgency) & +(a.tie < b.tie))) === 1;
}

/** Keeps the most urgent of its jobs on some cores. A job does not preempt its equal. */
export class ReadyQueue {
  readonly #waiting: TaskHeap;
  readonly #cores: Int32Array;

  constructor(
    private readonly board: Board,
    cores: readonly number[] = board.running.map((_, core) => core),
  ) {
    this.#waiting = new TaskHeap(board.tasks.length);
    this.#cores = Int32Array.from(cores);
  }

  /** The most urgent job that has no core. */
  get firstWaiting(): Job | null {
    return this.#waiting.size > 0 ? this.board.readyJob(this.#waiting.first) : null;
  }

  /** Adds a ready job, or takes note of its changed urgency. */
  put(job: Job): void {
    if (!this.board.running.includes(job)) this.#wait(job);
  }

  /** Takes it off its core too. */
  remove(job: Job): void {
    this.#waiting.remove(job.task);
    // The job's own `core` is not set until the decision is over.
    const core = this.board.running.indexOf(job);
    if (core >= 0) this.board.running[core] = null;
  }

  /** Call it from `decide`. It costs O(cores + log n) for each job that it moves. */
  fill(): void {
    const { running } = this.board;
    for (let job = this.firstWaiting; job; job = this.firstWaiting) {
      const core = this.#weakestCore(job);
      const rival = running[core]!;
      if (rival && !precedes(job, rival)) return;
      this.#waiting.remove(job.task);
      running[core] = job;
      if (rival) this.#wait(rival);
    }
  }

  #wait(job: Job): void {
    this.#waiting.keys[job.task] = job.urgency;
    this.#waiting.ties[job.task] = job.tie;
    this.#waiting.put(job.task);
  }

  /** An idle one, the job's last if that is, or else the one with the least urgent job. */
  #weakestCore(job: Job): number {
    const { running } = this.board;
    let weakest = this.#cores[0]!;
    for (let index = 1; index < this.#cores.length; index++) {
      const core = this.#cores[index]!;
      const held = running[weakest];
      const other = running[core];
      if (other ? held && !precedes(other, held) : held || core === job.core) weakest = core;
    }
    return weakest;
  }
}
