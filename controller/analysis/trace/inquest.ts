// A second pass over a trace, for a few jobs: who had the time, and what went on around them.
import { PART_NAMES } from "../../../agent/workloads/jobs.js";
import { Account, PART, WAITING } from "./account.js";
import { replayOf } from "./actors.js";
import type { Culprit } from "./explanation.js";
import type { Observer, Replay } from "./replay.js";
import type { Task, TracedMachine } from "./tasks.js";
import { RUNNABLE, RUNNING, type Thread } from "./threads.js";
import type { Suspect } from "./worst.js";

const MOST_STRETCHES = 1000;
const MOST_CHARGES = 256;
/** The timeline reaches this share of the job's length to either side. */
const MARGIN = 0.25;
/** A thread's name shows when it leaves the CPU, and that of a program just started is wrong until then. */
const NAMING_NS = 2e9;
/** Whoever runs while a thread waits for its timer, or is stopped, takes nothing from it. */
const IN_THE_WAY = [PART.blocking, PART.interference, PART.backlog];

export interface Charge {
  thread: Thread;
  did: Culprit["did"];
  holder: Thread | undefined;
  part: number;
  ns: number;
}

interface Stretch {
  fromNs: number;
  toNs: number;
}

/** Keeps the longest of any number of stretches. */
class Longest<T extends Stretch> {
  #kept: T[] = [];
  omitted = 0;

  add(stretch: T): void {
    if (this.#kept.push(stretch) >= 2 * MOST_STRETCHES) this.#trim();
  }

  inOrder(): T[] {
    this.#trim();
    return this.#kept.sort((a, b) => a.fromNs - b.fromNs);
  }

  #trim(): void {
    this.omitted += Math.max(0, this.#kept.length - MOST_STRETCHES);
    this.#kept = this.#kept.sort((a, b) => b.toNs - b.fromNs - (a.toNs - a.fromNs)).slice(0, MOST_STRETCHES);
  }
}

export class Inquest extends Account {
  readonly fromNs: number;
  readonly toNs: number;
  readonly spans = new Longest<Stretch & { cpu: number; thread: Thread }>();
  readonly phases = new Longest<Stretch & { part: number }>();
  #phase: (Stretch & { part: number }) | undefined;
  #charges = new Map<string, Charge>();

  constructor(
    task: Task,
    readonly suspect: Suspect,
    replay: Replay,
  ) {
    super(task, replay);
    const { releaseNs, endNs } = suspect.job;
    this.fromNs = releaseNs - Math.round(MARGIN * (endNs - releaseNs));
    this.toNs = endNs + Math.round(MARGIN * (endNs - releaseNs));
    this.open(suspect.job);
  }

  /** The largest first. */
  get charges(): Charge[] {
    return [...this.#charges.values()].sort((a, b) => b.ns - a.ns);
  }

  ran(cpu: number, thread: Thread, fromNs: number, toNs: number): void {
    if (toNs <= this.fromNs || fromNs >= this.toNs || thread.id === 0 || !this.task.cpus.includes(cpu)) return;
    this.spans.add({ cpu, thread, fromNs: Math.max(fromNs, this.fromNs), toNs: Math.min(toNs, this.toNs) });
  }

  protected override spend(part: number, fromNs: number, toNs: number, occupant: Thread | undefined): void {
    if (part === WAITING) this.#spendAsleep(fromNs, toNs);
    else if (part >= 0) {
      this.#note(part, fromNs, toNs);
      if (occupant && occupant.id !== 0 && IN_THE_WAY.includes(part))
        this.#charge({ thread: occupant, did: "ran", holder: undefined, part, ns: toNs - fromNs });
    }
    if (toNs === this.job.endNs && this.#phase) this.phases.add(this.#phase);
  }

  /** The first pass has found out what each sleep was for. */
  #spendAsleep(fromNs: number, toNs: number): void {
    const waits = this.suspect.waits.filter((wait) => wait.fromNs < toNs && wait.toNs > fromNs);
    for (const { part, threadId, ...wait } of waits.sort((a, b) => a.fromNs - b.fromNs)) {
      const [startNs, endNs] = [Math.max(fromNs, wait.fromNs), Math.min(toNs, wait.toNs)];
      this.#note(part, startNs, endNs);
      if (threadId === 0) continue;
      const [holder, ns] = [this.replay.thread(threadId), endNs - startNs];
      this.#charge({ thread: holder, did: part === PART.suspension ? "woke" : "held", holder: undefined, part, ns });
      const rival = holder.state === RUNNABLE || holder.state === RUNNING ? this.occupantOf(holder) : undefined;
      if (rival && rival !== holder && rival.id !== 0 && part !== PART.suspension)
        this.#charge({ thread: rival, did: "delayed", holder, part, ns });
    }
  }

  #note(part: number, fromNs: number, toNs: number): void {
    if (this.#phase?.part === part && this.#phase.toNs === fromNs) this.#phase.toNs = toNs;
    else {
      if (this.#phase) this.phases.add(this.#phase);
      this.#phase = { part, fromNs, toNs };
    }
  }

  #charge(charge: Charge): void {
    const key = `${charge.thread.id} ${charge.did} ${charge.holder?.id} ${PART_NAMES[charge.part]}`;
    const known = this.#charges.get(key);
    if (known) known.ns += charge.ns;
    else this.#charges.set(key, charge);
    if (this.#charges.size < 2 * MOST_CHARGES) return;
    this.#charges = new Map([...this.#charges].sort(([, a], [, b]) => b.ns - a.ns).slice(0, MOST_CHARGES));
  }
}

class Inquests implements Observer {
  /** Those that have yet to begin, the next one last. */
  readonly #coming: Inquest[];
  #open: Inquest[] = [];
  /** The spans that cover an inquest's end come only when they are over themselves. */
  readonly #begun: Inquest[] = [];
  #lastEndNs = Number.NEGATIVE_INFINITY;

  constructor(all: readonly Inquest[]) {
    this.#coming = all.toSorted((a, b) => b.fromNs - a.fromNs);
  }

  advance(timeNs: number): void {
    while (this.#coming.length > 0 && this.#coming.at(-1)!.fromNs < timeNs) {
      const inquest = this.#coming.pop()!;
      this.#open.push(inquest);
      this.#begun.push(inquest);
      this.#lastEndNs = Math.max(this.#lastEndNs, inquest.toNs);
    }
    if (this.#open.length === 0) return;
    for (const inquest of this.#open) inquest.advance(timeNs);
    this.#open = this.#open.filter(({ job }) => job.endNs > timeNs);
  }

  ran(cpu: number, thread: Thread, fromNs: number, toNs: number): void {
    if (fromNs < this.#lastEndNs) for (const inquest of this.#begun) inquest.ran(cpu, thread, fromNs, toNs);
  }

  woke(): void {}

  lost(): void {}
}

export function holdInquests(machine: TracedMachine, suspects: readonly Suspect[]): Inquest[] {
  if (suspects.length === 0) return [];
  const { trace, tasks } = machine;
  const endsNs = suspects.map(({ job }) => job.endNs + MARGIN * (job.endNs - job.releaseNs));
  const untilNs = Math.min(trace.untilNs, Math.max(...endsNs) + NAMING_NS);
  const replay = replayOf({ ...machine, trace: { ...trace, untilNs } });
  const inquests = suspects.map((suspect) => new Inquest(tasks[suspect.task]!, suspect, replay));
  replay.play(new Inquests(inquests), Number.POSITIVE_INFINITY);
  return inquests;
}
