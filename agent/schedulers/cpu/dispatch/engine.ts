// The dispatcher's bookkeeping: releases, backlogs, budgets and deadlines. It has no clock and no threads of its own.
import { JobSource, listReleases, type Release, type Span } from "../tasks/job-source.js";
import { rateOf, type Task, type TaskSet } from "../tasks/task.js";
import { type Board, Fate, Job, type Policy, type Signal } from "./policy.js";
import { TaskHeap } from "./task-heap.js";

/** The most jobs that may be unfinished at once. */
export const MAX_BACKLOG = 65_536;

export interface Setup extends TaskSet, Span {
  cores: number;
  /** One for each task, and one more for the policy. */
  seeds: readonly number[];
  createPolicy(board: Board): Policy;
  /** Gives what records a policy's signal. */
  signal(name: string, labels: Record<string, string>, board: Board): Signal;
}

export class BacklogError extends Error {}

/**
 * At each event its driver sets `nowNs` and the running jobs' `chargeNs`, sets `endNs` of those that have completed,
 * and calls `step`. Then it runs what `running` holds until `nextEventNs`, or until a job completes.
 */
export class Engine implements Board {
  readonly tasks: readonly Task[];
  readonly running: (Job | null)[];
  readonly seed: number;
  nowNs = Number.NaN;
  alarmNs = Number.NaN;
  nextEventNs = Number.NaN;
  isFast = false;

  readonly #policy: Policy;
  readonly #skips: boolean;
  readonly #aborts: boolean;
  readonly #sources: JobSource[];
  readonly #deadlines: Float64Array;
  readonly #lastEnds: Float64Array;
  readonly #releases: TaskHeap;
  /** Under `abort`: the ready jobs, by deadline. */
  readonly #expiries: TaskHeap;
  /** Each task's backlog is a list from its ready job to its newest. */
  readonly #ready: (Job | null)[];
  readonly #newest: (Job | null)[];
  readonly #ran: (Job | null)[];
  #free: Job | null = null;
  #firstEnded: Job | null = null;
  #lastEnded: Job | null = null;
  #unfinished = 0;

  constructor(private readonly setup: Setup) {
    const { tasks, seeds, cores, warmupNs, durationNs } = setup;
    this.tasks = tasks;
    this.#skips = setup.overrun === "skip";
    this.#aborts = setup.overrun === "abort";
    this.seed = seeds[tasks.length]! | 0;
    this.running = Array.from({ length: cores }, () => null);
    this.#ran = [...this.running];
    this.#ready = tasks.map(() => null);
    this.#newest = [...this.#ready];
    this.#deadlines = Float64Array.from(tasks, ({ deadlineNs }) => deadlineNs);
    this.#lastEnds = new Float64Array(tasks.length).fill(Number.NEGATIVE_INFINITY);
    this.#releases = new TaskHeap(tasks.length);
    this.#expiries = new TaskHeap(tasks.length);
    this.#sources = tasks.map((task, index) => new JobSource(task, seeds[index]!, setup));
    for (const task of tasks.keys()) this.#awaitRelease(task);
    const jobs = tasks.reduce(
      (all, task) => all + 16 + (2 * rateOf(task, durationNs) * (warmupNs + durationNs)) / 1e9,
      0,
    );
    for (let made = 0; made < Math.min(jobs, MAX_BACKLOG); made++) this.recycle(new Job());
    this.nowNs = this.nextEventNs = -warmupNs;
    this.#policy = setup.createPolicy(this);
  }

  /** Every job has been released and has ended. */
  get isDone(): boolean {
    return this.#releases.size + this.#unfinished === 0;
  }

  step(): void {
    const policy = this.#policy;
    const { running } = this;
    for (let core = 0; core < running.length; core++) {
      const job = running[core];
      if (!job) continue;
      job.executedNs += job.chargeNs;
      policy.charge?.(job);
    }
    for (let core = 0; core < running.length; core++) {
      const job = this.#ran[core];
      if (!job || job.fate !== Fate.PENDING) continue;
      if (!Number.isNaN(job.endNs)) this.#end(job, Fate.COMPLETED);
      else if (job.executedNs < job.budgetNs) continue;
      else if (policy.exhausted) policy.exhausted(job);
      else this.drop(job);
    }
    this.#expire();
    this.#releaseDue();
    this.#expire();
    this.alarmNs = Number.POSITIVE_INFINITY;
    policy.decide();
    this.#review();
  }

  releasesOf(task: number, most: number): Release[] {
    return listReleases(this.tasks[task]!, this.setup.seeds[task]!, this.setup, most);
  }

  readyJob(task: number): Job | null {
    return this.#ready[task] ?? null;
  }

  drop(job: Job): void {
    if (this.#ready[job.task] !== job) throw new Error("the policy dropped a job that is not ready");
    job.endNs = Number.NaN;
    this.#end(job, Fate.DROPPED);
  }

  restart(job: Job): void {
    job.wastedNs += job.executedNs;
    job.executedNs = 0;
    job.endNs = Number.NaN;
    job.restarts++;
  }

  signal(name: string, labels: Record<string, string> = {}): Signal {
    return this.setup.signal(name, labels, this);
  }

  /** The jobs that have ended, each task's in the order of their releases. Recycle each after use. */
  takeEnded(): Job | null {
    const job = this.#firstEnded;
    if (job) this.#firstEnded = job.next;
    return job;
  }

  recycle(job: Job): void {
    job.next = this.#free;
    this.#free = job;
  }

  /** Drops one more job, released or not, without asking the policy. Tells the task, or -1 once none is left. */
  abandonOne(): number {
    let task = this.#ready.findIndex((job) => job !== null);
    if (task < 0) {
      task = this.#releases.first;
      if (task < 0) return task;
      this.#append(this.#release(task));
    }
    const job = this.#ready[task]!;
    const wasPending = job.fate === Fate.PENDING;
    if (wasPending) job.fate = Fate.DROPPED;
    this.#retire(task);
    return wasPending ? task : this.abandonOne();
  }

  #awaitRelease(task: number): void {
    const source = this.#sources[task]!;
    if (!source.advance()) {
      this.#releases.remove(task);
      return;
    }
    this.#releases.keys[task] = source.releaseNs;
    this.#releases.put(task);
  }

  #releaseDue(): void {
    const releases = this.#releases;
    for (let task = releases.first; task >= 0 && releases.keys[task]! <= this.nowNs; task = releases.first) {
      const job = this.#release(task);
      const isBusy = this.#ready[task] !== null;
      const isLate = job.releaseNs < this.#lastEnds[task]!;
      if ((+this.#skips & (+isBusy | +isLate)) === 1) job.fate = Fate.DROPPED;
      else if (this.#policy.admit?.(job) === false) job.fate = Fate.REJECTED;
      if (this.#append(job)) this.#promote(task);
    }
  }

  #release(task: number): Job {
    const job = this.#free;
    if (!job) throw new BacklogError();
    this.#free = job.next;
    const source = this.#sources[task]!;
    job.task = task;
    job.number = source.number;
    job.releaseNs = source.releaseNs;
    job.urgency = job.deadlineNs = source.releaseNs + this.#deadlines[task]!;
    job.costNs = source.costNs;
    job.executedNs = job.chargeNs = job.wastedNs = job.tie = 0;
    job.preemptions = job.migrations = job.restarts = 0;
    job.budgetNs = Number.POSITIVE_INFINITY;
    job.startNs = job.endNs = Number.NaN;
    job.core = -1;
    job.fate = Fate.PENDING;
    job.next = null;
    this.#awaitRelease(task);
    return job;
  }

  /** Tells whether it is the task's oldest. */
  #append(job: Job): boolean {
    const isOldest = this.#ready[job.task] === null;
    if (isOldest) this.#ready[job.task] = job;
    else this.#newest[job.task]!.next = job;
    this.#newest[job.task] = job;
    this.#unfinished++;
    return isOldest;
  }

  #expire(): void {
    const expiries = this.#expiries;
    while (expiries.size > 0 && expiries.keys[expiries.first]! <= this.nowNs) this.drop(this.#ready[expiries.first]!);
  }

  #end(job: Job, fate: number): void {
    job.fate = fate;
    if (fate === Fate.COMPLETED) this.#lastEnds[job.task] = job.endNs;
    for (let core = 0; core < this.running.length; core++) if (this.running[core] === job) this.running[core] = null;
    this.#expiries.remove(job.task);
    this.#policy.gone(job);
    this.#promote(job.task);
  }

  /** Hands on the ended jobs at the front of a backlog, and makes the next one ready. */
  #promote(task: number): void {
    while (this.#ready[task] && this.#ready[task].fate !== Fate.PENDING) this.#retire(task);
    const job = this.#ready[task];
    if (!job) return;
    if (this.#aborts) {
      this.#expiries.keys[task] = job.deadlineNs;
      this.#expiries.put(task);
    }
    this.#policy.ready(job);
  }

  #retire(task: number): void {
    const job = this.#ready[task]!;
    this.#ready[task] = job.next;
    job.next = null;
    if (this.#firstEnded) this.#lastEnded!.next = job;
    else this.#firstEnded = job;
    this.#lastEnded = job;
    this.#unfinished--;
  }

  /** Checks the decision, counts what it moved, and finds the next event. */
  #review(): void {
    const { running } = this;
    const releases = this.#releases;
    const expiries = this.#expiries;
    let nextNs = this.alarmNs;
    if (Number.isNaN(nextNs)) throw new Error("the policy set an alarm that is not a number");
    if (releases.size > 0) nextNs = Math.min(nextNs, releases.keys[releases.first]!);
    if (expiries.size > 0) nextNs = Math.min(nextNs, expiries.keys[expiries.first]!);
    for (let core = 0; core < this.#ran.length; core++) {
      const job = running[core] ?? null;
      const before = this.#ran[core];
      if (before && before !== job && before.fate === Fate.PENDING) before.preemptions++;
      this.#ran[core] = job;
      if (!job) continue;
      if (this.#ready[job.task] !== job) throw new Error("the policy chose a job that is not ready");
      if (running.indexOf(job) < core) throw new Error("the policy chose one job for two cores");
      job.migrations += job.core >= 0 && job.core !== core ? 1 : 0;
      job.core = core;
      job.chargeNs = 0;
      nextNs = Math.min(nextNs, this.nowNs + job.budgetNs - job.executedNs);
    }
    if (running.length !== this.#ran.length) throw new Error("the policy chose a core that it does not have");
    this.nextEventNs = nextNs;
  }
}
