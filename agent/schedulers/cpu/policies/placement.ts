// Which cores a task may use: all, or one.
import { InputError } from "../../../../base/errors.js";
import { quote } from "../../../../base/text.js";
import { choice } from "../../../../proto/schema.js";
import type { Board, Job } from "../dispatch/policy.js";
import type { Setting } from "../dispatch/policy-spec.js";
import { ReadyQueue } from "../dispatch/ready-queue.js";
import { meanOf } from "../tasks/distribution.js";
import { costsOf, declaredCostOf, isAperiodic, rateOf, type Task } from "../tasks/task.js";

export const placementKeys = {
  placement: choice(["global", "partitioned"])
    .optional()
    .describe("For edf and llf: a job may use any of the CPUs, or each task keeps to one. global, if not given."),
};

export interface Placement {
  /** Each task's, if they are partitioned. */
  cores?: number[];
}

/** Worst fit, the densest task first, around the tasks that are pinned. */
export function placeTasks(kind: string | undefined, { tasks, cores, pins, durationNs }: Setting): Placement {
  if (kind !== "partitioned") {
    const pinned = tasks.find((_, index) => pins[index]! >= 0);
    if (pinned && cores > 1) {
      throw new InputError(`task ${quote(pinned.name)} has a CPU of its own, which needs "placement: partitioned"`);
    }
    return {};
  }
  if (cores === 0) throw new InputError('a partitioned placement needs "cpus", the CPUs to share out');
  const density = (task: Task): number =>
    isAperiodic(task)
      ? (meanOf(costsOf(task)) * rateOf(task, durationNs)) / 1e9
      : declaredCostOf(task) / Math.min(task.deadlineNs, task.periodNs);
  const placed = [...pins];
  const loads = Array.from({ length: cores }, () => 0);
  const order = [...tasks.keys()].sort((a, b) => pins[b]! - pins[a]! || density(tasks[b]!) - density(tasks[a]!));
  for (const index of order) {
    if (placed[index]! < 0) placed[index] = loads.indexOf(Math.min(...loads));
    loads[placed[index]!]! += density(tasks[index]!);
  }
  return { cores: placed };
}

/** One queue for all cores, or one for each. */
export class Queues {
  readonly all: ReadyQueue[];
  readonly #byTask: ReadyQueue[];

  constructor({ cores }: Placement, board: Board) {
    this.all = cores ? board.running.map((_, core) => new ReadyQueue(board, [core])) : [new ReadyQueue(board)];
    this.#byTask = board.tasks.map((_, task) => this.all[cores?.[task] ?? 0]!);
  }

  of(job: Job): ReadyQueue {
    return this.#byTask[job.task]!;
  }

  fill(): void {
    for (let index = 0; index < this.all.length; index++) this.all[index]!.fill();
  }
}
