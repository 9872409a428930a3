// What all servers share: aperiodic jobs go through one in the order of their releases, beside the periodic tasks.
import { InputError } from "../../../../base/errors.js";
import { spellQuantity } from "../../../../proto/units.js";
import type { ServerPlan } from "../analysis/servers.js";
import type { Board, Job, Policy } from "../dispatch/policy.js";
import type { Setting } from "../dispatch/policy-spec.js";
import { ReadyQueue } from "../dispatch/ready-queue.js";
import { TaskHeap } from "../dispatch/task-heap.js";
import { isAperiodic } from "../tasks/task.js";

export interface ServerOptions {
  runtime?: number;
  period?: number;
}

export function reservationOf({ runtime, period }: ServerOptions): { runtimeNs: number; periodNs: number } {
  if (runtime === undefined || period === undefined) {
    throw new InputError("the server needs a budget; add, for example, runtime: 2ms and period: 10ms");
  }
  if (runtime <= period) return { runtimeNs: runtime, periodNs: period };
  const [given, limit] = [runtime, period].map((timeNs) => spellQuantity(timeNs, "ns"));
  throw new InputError(`the server's runtime, ${given}, is longer than its period, ${limit}`);
}

/** Rate-monotonic: of equal periods the server comes first, and then the tasks in their order. */
export function planServer(options: ServerOptions, { tasks }: Setting): ServerPlan {
  const reservation = reservationOf(options);
  const periodOf = (task: number): number => tasks[task]?.periodNs ?? reservation.periodNs;
  const order = [-1, ...[...tasks.keys()].filter((task) => !isAperiodic(tasks[task]!))];
  order.sort((a, b) => periodOf(a) - periodOf(b));
  return { ...reservation, ranks: tasks.map((task, index) => order.indexOf(isAperiodic(task) ? -1 : index)) };
}

export abstract class Server implements Policy {
  protected readonly queue: ReadyQueue;
  /** The aperiodic job whose turn it is. */
  protected served: Job | null = null;
  protected readonly isServed: Uint8Array;
  readonly #waiting: TaskHeap;

  /** Without `ranks`, jobs go by their deadlines. */
  constructor(
    protected readonly board: Board,
    private readonly ranks?: readonly number[],
  ) {
    this.queue = new ReadyQueue(board, [0]);
    this.isServed = Uint8Array.from(board.tasks, (task) => Number(isAperiodic(task)));
    this.#waiting = new TaskHeap(board.tasks.length);
  }

  ready(job: Job): void {
    if (this.ranks) job.urgency = this.ranks[job.task]!;
    if (this.isServed[job.task]) {
      this.#waiting.keys[job.task] = job.releaseNs;
      this.#waiting.put(job.task);
    } else {
      this.queue.put(job);
    }
  }

  gone(job: Job): void {
    if (job === this.served) this.served = null;
    this.#waiting.remove(job.task);
    this.queue.remove(job);
  }

  exhausted(): void {
    // The decision that follows sees it.
  }

  decide(): void {
    const isNew = this.served === null && this.#waiting.size > 0;
    if (isNew) this.served = this.board.readyJob(this.#waiting.first);
    const mayRun = this.serve(this.served, isNew);
    if (this.served && mayRun) this.queue.put(this.served);
    else if (this.served) this.queue.remove(this.served);
    this.queue.fill();
  }

  /** Sets the job's budget and the alarm, and tells whether the job may run. */
  protected abstract serve(job: Job | null, isNew: boolean): boolean;
}
