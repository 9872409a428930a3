import { type Account, PART, type Wait } from "./account.js";
import type { Job } from "./tasks.js";

/** A job that is worth a second look. */
export interface Suspect {
  task: number;
  job: Job;
  /** Below zero if it was in time. For a dropped job, the work that it had left at its deadline. */
  lateNs: number;
  missed: boolean;
  parts: number[];
  waits: Wait[];
}

const byBadness = (a: Suspect, b: Suspect): number => Number(b.missed) - Number(a.missed) || b.lateNs - a.lateNs;

/** One task's worst misses, or else its slowest job. Of jobs that queued one behind the other, only the worst counts. */
export class Worst {
  #kept: Suspect[] = [];
  /** The worst of the jobs since the task last had no backlog. */
  #open: Suspect | undefined;

  constructor(
    private readonly task: number,
    private readonly most: number,
  ) {}

  consider({ job, task, parts, waits }: Account): void {
    if (job.turnNs === job.releaseNs) this.#close();
    const lateNs = job.isCompleted
      ? job.endNs - job.releaseNs - (task.deadlineNs ?? 0)
      : Math.max(0, (job.costNs || 0) - parts[PART.computation]!);
    const missed = !job.isCompleted || (task.deadlineNs !== undefined && lateNs > 0);
    // A job that was dropped while it queued tells nothing that the one before it does not.
    if (job.endNs <= job.turnNs || (this.#open && !job.isCompleted && job.turnNs > job.releaseNs)) return;
    const rival = this.#open ?? this.#kept[missed ? this.most - 1 : 0];
    if (rival && (Number(missed) - Number(rival.missed) || lateNs - rival.lateNs) <= 0) return;
    this.#open = { task: this.task, job, lateNs, missed, parts: [...parts], waits };
  }

  finish(): Suspect[] {
    this.#close();
    return this.#kept.filter(({ missed }, place) => missed || place === 0);
  }

  #close(): void {
    if (this.#open) this.#kept = [...this.#kept, this.#open].sort(byBadness).slice(0, this.most);
    this.#open = undefined;
  }
}

/** Every task's worst comes before any task's second worst, so that a limit cannot hide a task that missed. */
export function chooseSuspects(byTask: readonly Suspect[][], most: number): Suspect[] {
  return byTask
    .flatMap((own) => own.map((suspect, place) => ({ suspect, place })))
    .sort(
      (a, b) =>
        Number(b.suspect.missed) - Number(a.suspect.missed) || a.place - b.place || byBadness(a.suspect, b.suspect),
    )
    .slice(0, most)
    .map(({ suspect }) => suspect)
    .sort(byBadness);
}
