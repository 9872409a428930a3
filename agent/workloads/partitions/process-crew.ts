// Partitions are whole processes, which signals stop and resume.
import type { Crew } from "../../dispatcher/dispatcher.js";
import { cpuNsOn, nowNs, processClockOf } from "../../host/clock.js";
import { resumeProcess, stopGroup, stopThrough } from "../../host/steering.js";
import type { RowWriter } from "../../runner/ring.js";
import type { Job } from "../../schedulers/cpu/dispatch/policy.js";
import { COUNT, KEEPER, MAX_THREADS, PAIRS, type Roster } from "./roster.js";

/** Columns of the turns table. */
const [TIME, LENGTH, TRESPASS] = [0, 1, 2];

export class Guest {
  /** Turns are recorded from time zero until then. */
  untilNs = Number.POSITIVE_INFINITY;
  /** What was stopped, which the roster may have forgotten by the time that it is resumed. */
  readonly #pids = new Int32Array(MAX_THREADS);
  readonly #cpuNs = new Float64Array(MAX_THREADS);
  #count = 0;
  #group = 0;

  constructor(
    private readonly roster: Roster,
    private readonly turns: RowWriter,
  ) {
    turns.row[TIME] = Number.NaN;
  }

  stop(): void {
    const { page } = this.roster;
    // The group has the processes that are too young for the roster. Its keeper must stay awake to end them all.
    this.#group = page[KEEPER]!;
    if (this.#group > 0 && stopGroup(this.#group)) resumeProcess(this.#group);
    this.#count = 0;
    for (let at = PAIRS, last = 0; at < PAIRS + 2 * page[COUNT]!; at += 2) {
      const pid = page[at]!;
      stopThrough(pid, page[at + 1]!);
      if (pid === last) continue;
      last = pid;
      this.#pids[this.#count] = pid;
      this.#cpuNs[this.#count++] = cpuNsOn(processClockOf(pid));
    }
    this.endTurn();
  }

  endTurn(): void {
    const { row } = this.turns;
    row[LENGTH] = Math.min(nowNs(), this.untilNs) - row[TIME]!;
    if (row[LENGTH] > 0) this.turns.commit();
    row[TIME] = Number.NaN;
  }

  resume(): void {
    const { row } = this.turns;
    row[TRESPASS] = 0;
    for (let at = 0; at < this.#count; at++) {
      row[TRESPASS] += cpuNsOn(processClockOf(this.#pids[at]!)) - this.#cpuNs[at]! || 0;
      resumeProcess(this.#pids[at]!);
    }
    if (this.#group > 0) resumeProcess(-this.#group);
    this.#count = this.#group = 0;
    row[TIME] = Math.max(0, nowNs());
  }
}

export class ProcessCrew implements Crew {
  constructor(readonly guests: Guest[]) {}

  observe(): void {}

  stop({ task }: Job): void {
    this.guests[task]!.stop();
  }

  start({ task }: Job): void {
    this.guests[task]!.resume();
  }

  record(): void {}

  settle(): void {}
}
