import { Account, PART } from "./account.js";
import { replayOf } from "./actors.js";
import { LockLedger } from "./holds.js";
import type { Observer, Replay } from "./replay.js";
import { Jobs, type TracedMachine } from "./tasks.js";
import { RUNNABLE, RUNNING, type Thread } from "./threads.js";

/**
 * `split`: its parts hold. `lost`: it spans lost events. `untraced`: the trace had not begun, or has ended.
 * `mismatched`: its parts do not add up to its response, or it was on a CPU for less than its cost.
 */
export type Outcome = "split" | "lost" | "untraced" | "mismatched";

const TOLERANCE = 0.01;
/** The kernel charges a thread from the moment that it decides to switch, which is before the switch's event. */
const SWITCH_NS = 25e3;

export interface SplitListener {
  /** Hears of every job, each task's in order. The account is reused afterwards. */
  job(task: number, account: Account, outcome: Outcome): void;
  ran?: Observer["ran"];
  lost?: Observer["lost"];
}

/** How far a completed job's parts are from its response, as a share of that. */
export function errorOf({ job, placedNs }: Account): number {
  const responseNs = job.endNs - job.releaseNs;
  return responseNs > 0 ? Math.abs(placedNs - responseNs) / responseNs : 0;
}

class Follower {
  readonly jobs: Jobs;
  /** The release of its present job. Infinite after the last. */
  dueNs = Number.POSITIVE_INFINITY;
  isActive = false;
  lostUntilNs = Number.NEGATIVE_INFINITY;

  constructor(
    readonly index: number,
    readonly account: Account,
  ) {
    this.jobs = new Jobs(account.task);
    this.openNext();
  }

  openNext(): void {
    const job = this.jobs.next();
    this.dueNs = job?.releaseNs ?? Number.POSITIVE_INFINITY;
    if (job) this.account.open(job);
  }
}

/** Splits every job of a machine's tasks, in one pass over its trace. */
export class Splitter implements Observer {
  readonly replay: Replay;
  readonly #followers: Follower[];
  /** Those with a released job, and the next release among the others. */
  readonly #active: Follower[] = [];
  #dueNs = Number.NEGATIVE_INFINITY;
  readonly #fromNs: number;

  constructor(
    machine: TracedMachine,
    private readonly listener: SplitListener,
  ) {
    const { trace, tasks } = machine;
    this.replay = replayOf(machine);
    this.#fromNs = trace.fromNs;
    const ledger = new LockLedger(tasks);
    this.#followers = tasks.map((task, index) => new Follower(index, new Account(task, this.replay, ledger)));
  }

  /** Goes on for a while, and tells whether there is more. */
  play(events = 10_000): boolean {
    if (this.replay.play(this, events)) return true;
    this.replay.checkRest();
    for (const follower of this.#followers) {
      for (; Number.isFinite(follower.dueNs); follower.openNext())
        this.listener.job(follower.index, follower.account, "untraced");
    }
    return false;
  }

  advance(timeNs: number): void {
    const active = this.#active;
    if (timeNs > this.#dueNs) this.#admit(timeNs);
    for (let at = active.length - 1; at >= 0; at--) {
      const follower = active[at]!;
      if (this.#follow(follower, timeNs)) continue;
      this.#dueNs = Math.min(this.#dueNs, follower.dueNs);
      follower.isActive = false;
      active[at] = active.at(-1)!;
      active.pop();
    }
  }

  woke(thread: Thread, timeNs: number): void {
    for (const { account, jobs } of this.#active) {
      if (account.thread !== thread) continue;
      if (timeNs > account.job.endNs) jobs.busyUntilNs = timeNs;
      account.woke(timeNs);
    }
  }

  lost(cpu: number, untilNs: number): void {
    for (const follower of this.#followers) {
      if (follower.account.task.cpus.includes(cpu)) follower.lostUntilNs = Math.max(follower.lostUntilNs, untilNs);
    }
    this.listener.lost?.(cpu, untilNs);
  }

  ran(cpu: number, thread: Thread, fromNs: number, toNs: number): void {
    this.listener.ran?.(cpu, thread, fromNs, toNs);
  }

  #admit(timeNs: number): void {
    this.#dueNs = Number.POSITIVE_INFINITY;
    for (const follower of this.#followers) {
      if (follower.dueNs >= timeNs) this.#dueNs = Math.min(this.#dueNs, follower.dueNs);
      else if (!follower.isActive) {
        follower.isActive = true;
        this.#active.push(follower);
        const { job, task, thread } = follower.account;
        // The warm-up's jobs have no rows. A thread that is still at work at the first release is busy with those.
        const isAtWork = thread.state === RUNNING || thread.state === RUNNABLE;
        if (job.index === 0 && task.isWarm && isAtWork) job.turnNs = Math.min(job.startNs, job.endNs);
      }
    }
  }

  /** Tells whether it still has a released job. */
  #follow(follower: Follower, timeNs: number): boolean {
    const { account } = follower;
    while (follower.dueNs < timeNs) {
      account.advance(timeNs);
      const { endNs, isCompleted } = account.job;
      // A job that was dropped in its sleep waits for the waking, which tells what it slept on.
      if (timeNs < endNs || (!isCompleted && !Number.isNaN(account.asleepSinceNs))) return true;
      this.listener.job(follower.index, account, this.#outcomeOf(follower));
      follower.openNext();
    }
    return false;
  }

  #outcomeOf({ account, lostUntilNs }: Follower): Outcome {
    const { job, parts, interruptedNs, dispatches } = account;
    if (job.releaseNs < this.#fromNs) return "untraced";
    if (job.releaseNs < lostUntilNs || account.isBlind) return "lost";
    if (!job.isCompleted) return account.thread.isUnsure ? "lost" : "split";
    // Most kernels charge an interrupt to the thread that it hit, so that it counts towards the cost.
    const isShort = parts[PART.computation]! + interruptedNs + dispatches * SWITCH_NS < job.costNs * (1 - TOLERANCE);
    return isShort || errorOf(account) > TOLERANCE ? "mismatched" : "split";
  }
}
