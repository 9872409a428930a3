import { Job } from "./job.js";

const conflict = (a: Job, b: Job): boolean =>
  (a.writes || b.writes) && a.sector < b.sector + b.sectors && b.sector < a.sector + a.sectors;

/** One disk's waiting jobs, oldest first. A job is blocked while an earlier one overlaps it and either of them writes. */
export class JobQueue {
  /** Those from `length` on are spare. */
  readonly jobs: Job[] = [];
  length = 0;

  constructor(capacity: number) {
    while (this.jobs.length < capacity) this.jobs.push(new Job());
  }

  /** Fill it in, then call `add`. */
  get spare(): Job {
    return this.jobs[this.length]!;
  }

  add(): void {
    const job = this.spare;
    job.blockers = 0;
    for (let index = 0; index < this.length; index++) job.blockers += conflict(this.jobs[index]!, job) ? 1 : 0;
    this.length++;
  }

  /** The job keeps its fields until the next is added. */
  remove(job: Job): void {
    const { jobs } = this;
    this.length--;
    for (let index = jobs.indexOf(job); index < this.length; index++) {
      const later = jobs[index + 1]!;
      later.blockers -= conflict(job, later) ? 1 : 0;
      jobs[index] = later;
    }
    jobs[this.length] = job;
  }
}
