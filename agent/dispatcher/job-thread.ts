// A thread that does the jobs that its dispatcher gives it.
import { nowNs, threadCpuNs } from "../host/clock.js";
import type { RowWriter } from "../runner/ring.js";
import { Burner } from "../workloads/burn.js";
import { BELL, COST, CPU_START, DONE, END, GRANT, QUIT, type Seat, START, STARTED, TICKET, WAIT } from "./desk.js";

const LONGEST_SLEEP_NS = 900e6;
const WORDS_A_LINE = 16;
const [TIME, PENALTY] = [0, 1];

/** Memory that a job brings into the cache when it starts, and again after each preemption. */
export class WorkingSet {
  readonly #words: Int32Array;

  constructor(
    bytes: number,
    private readonly refills: RowWriter,
  ) {
    this.#words = new Int32Array(bytes >> 2).fill(1);
  }

  walk(): void {
    const words = this.#words;
    for (let at = 0; at < words.length; at += WORDS_A_LINE) words[at]! ^= 1;
  }

  /** What the first of two walks takes beyond the second is the preemption's doing, and comes on top of the cost. */
  refill(burner: Burner): void {
    const { row } = this.refills;
    row[TIME] = nowNs();
    const startNs = threadCpuNs();
    this.walk();
    const middleNs = threadCpuNs();
    this.walk();
    row[PENALTY] = Math.max(0, middleNs - startNs - (threadCpuNs() - middleNs));
    burner.targetNs += row[PENALTY]!;
    this.refills.commit();
  }
}

export class JobThread {
  readonly #burner: Burner;

  constructor(
    private readonly seat: Seat,
    private readonly common: Seat,
    private readonly workingSet: WorkingSet | undefined,
  ) {
    this.#burner = new Burner(seat.cells);
  }

  /** Runs until its job is done or it loses its core, or else sleeps. False once it is to quit. */
  serve(sleepNs = LONGEST_SLEEP_NS): boolean {
    const { cells, futex } = this.seat;
    const grant = Atomics.load(cells, GRANT);
    const ticket = Atomics.load(cells, TICKET);
    if (grant === QUIT) return false;
    if ((+(grant === WAIT) | +(ticket === cells[DONE])) === 1) futex.wait(grant, sleepNs);
    // On another core the dispatcher may have moved on between the two readings.
    else if (Atomics.load(cells, GRANT) === grant) this.#work(grant, ticket);
    return true;
  }

  #work(grant: number, ticket: number): void {
    const { cells, times } = this.seat;
    const burner = this.#burner;
    if (ticket === cells[STARTED]) {
      this.workingSet?.refill(burner);
    } else {
      times[START] = nowNs();
      times[CPU_START] = threadCpuNs();
      burner.targetNs = times[CPU_START]! + times[COST]!;
      Atomics.store(cells, STARTED, ticket);
      this.workingSet?.walk();
    }
    if (!burner.run(grant)) return;
    times[END] = nowNs();
    Atomics.store(cells, DONE, ticket);
    Atomics.add(this.common.cells, BELL, 1);
    this.common.futex.wake(1);
  }
}
