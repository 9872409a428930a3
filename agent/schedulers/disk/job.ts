// What the disk policies work on. They run in measuring loops, so they reuse these objects and allocate nothing. Times
// are fields that start as NaN, which V8 keeps as doubles and overwrites in place; functions pass whole numbers alone.

/** One disk's part of a request. */
export class Job {
  /** The request's place in the table of remaining sizes. */
  request = 0;
  sector = 0;
  sectors = 0;
  /** The sectors that the disk transfers for it, with any read-ahead. */
  span = 0;
  writes = false;
  arrivalNs = Number.NaN;
  deadlineNs = Number.NaN;
  /** How many earlier jobs must be served first. */
  blockers = 0;

  // Set by the mechanics.
  cylinder = 0;
  track = 0;
  endCylinder = 0;
  endTrack = 0;
  /** A time at which its first sector is under the heads. */
  passNs = Number.NaN;
  transferNs = Number.NaN;

  // For the policies' own use.
  rank = Number.NaN;
  tie = Number.NaN;
  startNs = Number.NaN;
  finishNs = Number.NaN;
  tightenedNs = Number.NaN;
}

export class Head {
  cylinder = 0;
  track = 0;
  /** When it is free for the next job. */
  timeNs = Number.NaN;

  copy(other: Head): void {
    this.cylinder = other.cylinder;
    this.track = other.track;
    this.timeNs = other.timeNs;
  }

  moveOver(job: Job): void {
    this.cylinder = job.endCylinder;
    this.track = job.endTrack;
  }
}

/** What a policy knows of a disk. A model gives its costs in ns. */
export interface Mechanics {
  readonly hitNs: number;
  /** Fills in where the job lies and how long its span takes. */
  place(job: Job): void;
  seekCost(head: Head, job: Job): number;
  /** Seek and rotation. */
  accessCost(head: Head, job: Job): number;
  /** Takes the head to the end of the job, in place and in time. */
  serve(head: Head, job: Job): void;
  /** Whether the target costs no more if the job is served before it. */
  isOnTheWay(head: Head, job: Job, target: Job): boolean;
}
