// For a real device, whose geometry is hidden: distances are those of addresses, and times are those of a calibration.
import type { Head, Job, Mechanics } from "../schedulers/disk/job.js";

const SIZE_CLASSES = 32;

/** Reads and writes apart, and sizes by the next power of two. */
const classOf = (job: Job): number => (job.writes ? SIZE_CLASSES : 0) + 32 - Math.clz32(job.span - 1);

export class MeasuredMechanics implements Mechanics {
  readonly hitNs = 0;
  readonly #counts = new Float64Array(2 * SIZE_CLASSES);
  readonly #sumsNs = new Float64Array(2 * SIZE_CLASSES);
  readonly #longestNs = new Float64Array(2 * SIZE_CLASSES);

  /** Takes one transfer of the calibration. */
  learn(job: Job, timeNs: number): void {
    const kind = classOf(job);
    this.#counts[kind]!++;
    this.#sumsNs[kind]! += timeNs;
    this.#longestNs[kind] = Math.max(this.#longestNs[kind]!, timeNs);
  }

  /** The longest that the calibration saw for such a job, or 0 if it saw none. */
  envelopeNs(job: Job): number {
    return this.#longestNs[classOf(job)]!;
  }

  place(job: Job): void {
    const kind = classOf(job);
    job.cylinder = job.track = job.sector;
    job.endCylinder = job.endTrack = job.sector + job.span;
    job.transferNs = Math.round(this.#sumsNs[kind]! / Math.max(1, this.#counts[kind]!));
  }

  seekCost(head: Head, job: Job): number {
    return Math.abs(job.cylinder - head.cylinder);
  }

  accessCost(head: Head, job: Job): number {
    return this.seekCost(head, job);
  }

  serve(head: Head, job: Job): void {
    head.timeNs += job.transferNs;
    head.moveOver(job);
  }

  /** It adds no travel, though it does take time. */
  isOnTheWay(head: Head, job: Job, target: Job): boolean {
    const low = Math.min(head.cylinder, target.cylinder);
    const distance = this.seekCost(head, target);
    const endsNearer = Math.abs(target.cylinder - job.endCylinder) < distance;
    return job.cylinder >= low && job.cylinder <= low + distance && endsNearer;
  }
}
