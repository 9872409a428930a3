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
