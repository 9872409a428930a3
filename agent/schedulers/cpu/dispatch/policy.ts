// What a scheduling policy sees and does. The same policy runs on real threads and on the virtual clock.
//
// It runs at a real-time priority, so it should allocate nothing once it is made. V8 boxes a fraction or a large number
// that is passed or returned, which is why times go through fields here.
import type { Release } from "../tasks/job-source.js";
import type { Task } from "../tasks/task.js";

/** How a job ended. */
export const Fate = { PENDING: 0, COMPLETED: 1, DROPPED: 2, REJECTED: 3 } as const;

/** Jobs are used again once they are gone, so keep none. Times are in ns from time zero. */
export class Job {
  /** Its place in `board.tasks`. */
  task = 0;
  number = 0;
  releaseNs = Number.NaN;
  deadlineNs = Number.NaN;
  /** The CPU time that it will take. A policy that models a speed may scale it in `admit`. */
  costNs = Number.NaN;
  executedNs = Number.NaN;
  /** The part of `executedNs` that came since the last decision. */
  chargeNs = Number.NaN;
  /** Once `executedNs` reaches this, `exhausted` is called. It starts infinite. */
  budgetNs = Number.NaN;
  /** The policy's own, and a ReadyQueue's order: the least urgency first, then the least tie. */
  urgency = Number.NaN;
  tie = Number.NaN;
  /** The core that it ran on last, or -1. */
  core = -1;

  // The rest is the dispatcher's.
  fate: number = Fate.PENDING;
  startNs = Number.NaN;
  endNs = Number.NaN;
  preemptions = 0;
  migrations = 0;
  restarts = 0;
  /** The CPU time of the attempts before a restart. */
  wastedNs = Number.NaN;
  next: Job | null = null;
}

/** A figure that a policy reports over time: set `value`, then call `record`. */
export interface Signal {
  value: number;
  record(): void;
}

export interface Board {
  readonly tasks: readonly Task[];
  /** On real threads it is past the time that was asked for: by microseconds as a rule, by many ms after a stall. */
  readonly nowNs: number;
  /** What each core runs. `decide` changes it, and a job that ends leaves it by itself. */
  readonly running: (Job | null)[];
  /** When `decide` is to be called, if nothing happens before. It is infinite at the start of each decision. */
  alarmNs: number;
  /** For a policy with two speeds: whether the processor is to run at the high one. */
  isFast: boolean;
  /** A seed for the policy's own draws. */
  readonly seed: number;
  /** All the jobs that a task will release, for a policy that plans ahead when it is made. It stops after `most`. */
  releasesOf(task: number, most: number): Release[];
  /** A task's job that is ready, if it has one. */
  readyJob(task: number): Job | null;
  /** Gives up a ready job. Before it returns, it calls `gone`, and `ready` for the task's next job. */
  drop(job: Job): void;
  /** Throws away a ready job's work, so that it starts from nothing. */
  restart(job: Job): void;
  /** One of the signals that the policy's spec declares. Ask for it when the policy is made. */
  signal(name: string, labels?: Record<string, string>): Signal;
}

/** A task runs its jobs in order, so only its oldest unfinished job is ready. */
export interface Policy {
  /** Called at each release, in order of time. False rejects the job. */
  admit?(job: Job): boolean;
  ready(job: Job): void;
  /** A job that was ready has completed, or was dropped. */
  gone(job: Job): void;
  /** Called first at each event, for each job that was running. */
  charge?(job: Job): void;
  /** A running job has used its budget. Raise it, drop the job, or take it off its core. Without this it is dropped. */
  exhausted?(job: Job): void;
  /** Called last at each event. */
  decide(): void;
}
