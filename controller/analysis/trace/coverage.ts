// Holds the orders that a run's hyperperiods took against those that its task set allows.
import { sum } from "../../../base/collections.js";
import { Holds } from "./holds.js";
import type { Hyperperiod } from "./hyperperiod.js";
import { enumerateOrders, judgeOrder, MOST_ORDERS, type OrderedJob, type Piece, spellOrder } from "./orders.js";
import { type Observer, Replay, type Trace } from "./replay.js";
import { type Job, Jobs, type Task } from "./tasks.js";
import type { Thread } from "./threads.js";

export interface OrderCount {
  order: string;
  /** `unknown` if the search for it was capped. */
  status: "possible" | "tie-only" | "unpredicted" | "unknown";
  seen: number;
  /** The start of the first hyperperiod that took it, from time zero. */
  firstNs: number | null;
  /** The least, among those hyperperiods, by which the tasks were busy for longer than their jobs' costs. */
  leastOverheadNs: number | null;
}

export interface Coverage {
  hyperperiodNs: number;
  hyperperiods: number;
  /** Those that did not begin and end idle, had a dropped job or lost events, or came after too many orders. */
  leftOut: number;
  /** Of the orders that need no tie. With `isCapped`, there are more. */
  possible: number;
  covered: number;
  isCapped: boolean;
  /** The most often seen first. */
  orders: OrderCount[];
}

/** A thread notes the end of a section before it lets go, and may only then be preempted. */
const UNLOCKING_NS = 100e3;

/** When a thread was at work on a piece, if it had the CPU. */
interface Window {
  piece: Piece;
  fromNs: number;
  toNs: number;
}

interface Sighting {
  steps: Piece[];
  seen: number;
  firstNs: number;
  leastOverheadNs: number;
}

class OrderWatch implements Observer {
  readonly sightings = new Map<string, Sighting>();
  hyperperiods = 0;
  leftOut = 0;
  readonly #ids: Map<Piece, number>;
  readonly #readers;
  #windows = new Map<number, Window[]>();
  #steps: Piece[] = [];
  #endNs: number;
  #seenUntilNs: number;
  #busyUntilNs = Number.NEGATIVE_INFINITY;
  #overheadNs = 0;
  /** At the run's start and end, a hyperperiod may lack some of its jobs. */
  #state: "sound" | "spoilt" | "partial" = "partial";

  constructor(
    private readonly model: Hyperperiod,
    private readonly tasks: readonly Task[],
    fromNs: number,
  ) {
    this.#ids = new Map(
      model.jobs
        .flat()
        .flatMap(({ pieces }) => pieces)
        .map((piece, id) => [piece, id]),
    );
    this.#readers = tasks.map((task) => {
      const jobs = new Jobs(task);
      return { task, jobs, next: jobs.next(), holds: new Holds(task) };
    });
    this.#endNs = tasks[0]!.zeroNs + model.startNs - model.lengthNs;
    this.#seenUntilNs = fromNs;
  }

  ran(cpu: number, thread: Thread, fromNs: number, toNs: number): void {
    if (cpu !== this.tasks[0]!.cpus[0]) return;
    for (; ; this.#turn()) {
      const isBlind = fromNs > Math.max(this.#seenUntilNs, this.#endNs - this.model.lengthNs);
      if (isBlind && this.#state === "sound") this.#state = "spoilt";
      for (const window of this.#windows.get(thread.id) ?? []) {
        if (window.fromNs <= toNs && window.toNs >= fromNs && this.#steps.at(-1) !== window.piece)
          this.#steps.push(window.piece);
      }
      if (toNs < this.#endNs) break;
    }
    this.#seenUntilNs = toNs;
  }

  /** Counts the hyperperiod that is under way, if its jobs are over. */
  finish(): void {
    if (this.#busyUntilNs > this.#seenUntilNs && this.#state === "sound") this.#state = "spoilt";
    do {
      this.#turn();
      if (this.#state === "sound") this.#state = "spoilt";
    } while (this.#state !== "partial" || this.#readers.some(({ next }) => next));
  }

  advance(): void {}

  woke(): void {}

  lost(): void {}

  #turn(): void {
    this.#count();
    const startNs = this.#endNs;
    this.#endNs += this.model.lengthNs;
    this.#steps = [];
    this.#windows = new Map();
    const jobs = this.#readers.map((reader) => {
      const own: Job[] = [];
      for (; reader.next && reader.next.releaseNs < this.#endNs; reader.next = reader.jobs.next())
        own.push(reader.next);
      return own;
    });
    const beganIdle = this.#busyUntilNs <= startNs;
    const all = jobs.flat().sort((a, b) => a.releaseNs - b.releaseNs);
    this.#overheadNs = -sum(all.map(({ costNs }) => costNs));
    for (const { releaseNs, endNs } of all) {
      this.#overheadNs += Math.max(0, endNs - Math.max(releaseNs, this.#busyUntilNs));
      this.#busyUntilNs = Math.max(this.#busyUntilNs, endNs);
    }
    const isWhole = jobs.every(({ length }, task) => length === this.model.jobs[task]!.length);
    const isSound = beganIdle && this.#busyUntilNs <= this.#endNs && all.every(({ isCompleted }) => isCompleted);
    this.#state = isWhole ? (isSound ? "sound" : "spoilt") : "partial";
    if (this.#state !== "sound") return;
    for (const [index, { task, holds }] of this.#readers.entries()) {
      const windows = jobs[index]!.flatMap((job, k) => windowsOf(job, this.model.jobs[index]![k]!, holds));
      this.#windows.set(task.threadId, windows);
    }
  }

  #count(): void {
    if (this.#state === "partial") return;
    const key = this.#steps.map((piece) => this.#ids.get(piece)).join();
    if (this.#state === "spoilt" || (this.sightings.size >= MOST_ORDERS && !this.sightings.has(key))) {
      this.leftOut++;
      return;
    }
    const firstNs = this.#endNs - this.model.lengthNs - this.tasks[0]!.zeroNs;
    const sighting = this.sightings.get(key) ?? {
      steps: this.#steps,
      seen: 0,
      firstNs,
      leastOverheadNs: this.#overheadNs,
    };
    sighting.seen++;
    sighting.leastOverheadNs = Math.min(sighting.leastOverheadNs, this.#overheadNs);
    this.sightings.set(key, sighting);
    this.hyperperiods++;
  }

  sightingOf(steps: readonly Piece[]): Sighting | undefined {
    return this.sightings.get(steps.map((piece) => this.#ids.get(piece)).join());
  }
}

function windowsOf({ startNs, endNs }: Job, { pieces }: OrderedJob, holds: Holds): Window[] {
  const own = [...holds.before(endNs)].filter(({ fromNs }) => fromNs >= startNs).sort((a, b) => a.fromNs - b.fromNs);
  const marksNs = [startNs, ...own.flatMap(({ fromNs, toNs }) => [fromNs, toNs]), endNs];
  return pieces.flatMap((piece, at) => {
    const [fromNs, toNs] = [marksNs[at]!, marksNs[at + 1]!];
    const followsSection = at > 0 && at % 2 === 0;
    return piece.label === undefined
      ? []
      : { piece, fromNs: followsSection ? Math.min(fromNs + UNLOCKING_NS, toNs) : fromNs, toNs };
  });
}

const STATUS = { possible: "possible", tie: "tie-only", impossible: "unpredicted", unknown: "unknown" } as const;

/** `tasks` are those of the model, in its order, and all on one CPU. Foreign threads are in no order. */
export function coverageOf(trace: Trace, tasks: readonly Task[], model: Hyperperiod): Coverage {
  const watch = new OrderWatch(model, tasks, trace.fromNs);
  const replay = new Replay(trace);
  replay.play(watch, Number.POSITIVE_INFINITY);
  replay.checkRest();
  watch.finish();
  const jobs = model.jobs.flat();
  const { orders, isCapped } = enumerateOrders(jobs);
  const seen = [...watch.sightings.values()].map(({ steps, ...sighting }) => ({
    order: spellOrder(steps),
    status: STATUS[judgeOrder(jobs, steps)],
    ...sighting,
  }));
  const unseen = orders
    .filter(({ steps }) => !watch.sightingOf(steps))
    .map(({ steps, needsTie }): OrderCount => {
      const status = needsTie ? "tie-only" : "possible";
      return { order: spellOrder(steps), status, seen: 0, firstNs: null, leastOverheadNs: null };
    });
  const all = [...seen.sort((a, b) => b.seen - a.seen), ...unseen];
  const possible = all.filter(({ status }) => status === "possible");
  return {
    hyperperiodNs: model.lengthNs,
    hyperperiods: watch.hyperperiods,
    leftOut: watch.leftOut,
    possible: possible.length,
    covered: possible.filter(({ seen }) => seen > 0).length,
    isCapped,
    orders: all,
  };
}
