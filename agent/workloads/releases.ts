export interface Releases {
  periodNs: number;
  offsetNs: number;
}

/** The number of instants `offset + k·period`, k ≥ 0, before `durationNs`. */
export function jobsWithin({ periodNs, offsetNs }: Releases, durationNs: number): number {
  return Math.max(0, Math.ceil((durationNs - offsetNs) / periodNs));
}

/** The warm-up continues the same timetable backwards from time zero: its jobs have k from `first` to before `end`. */
export function warmupJobs({ periodNs, offsetNs }: Releases, warmupNs: number): { first: number; end: number } {
  return { first: -Math.floor((warmupNs + offsetNs) / periodNs) | 0, end: -Math.floor(offsetNs / periodNs) | 0 };
}

/** The timetable of one of `count` senders, which are spread evenly over the period. */
export function staggered(periodNs: number, place: number, count: number): Releases {
  return { periodNs, offsetNs: Math.floor((periodNs * place) / count) };
}

/** The first instant of a staggered timetable that the warm-up reaches back to. */
export function firstRelease(releases: Releases, warmupNs: number): number {
  return releases.offsetNs + warmupJobs(releases, warmupNs).first * releases.periodNs;
}
