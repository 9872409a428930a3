// Extended EDF (Wang and Mok, "On the Composition of Real-Time Schedulers", Theorem 1): merges static schedules on one
// CPU and keeps the order within each. If it misses a deadline, no merge can meet them all.
import { TaskHeap } from "../dispatch/task-heap.js";

/** A stretch of a job's work, with the job's release and deadline. */
export interface Fragment {
  costNs: number;
  releaseNs: number;
  deadlineNs: number;
}

/** Fragments are given by their places: the schedule's, and their own in it. */
export interface Composition {
  table: { schedule: number; fragment: number; fromNs: number; toNs: number }[];
  /** The first fragment to end late. The table stops there. */
  miss?: { schedule: number; fragment: number; endNs: number };
}

export function composeSchedules(schedules: readonly (readonly Fragment[])[]): Composition {
  // A fragment is as urgent as the most urgent one that waits behind it.
  const urgencies = schedules.map((fragments) => {
    const deadlines = fragments.map(({ deadlineNs }) => deadlineNs);
    for (let place = deadlines.length - 2; place >= 0; place--) {
      deadlines[place] = Math.min(deadlines[place]!, deadlines[place + 1]!);
    }
    return deadlines;
  });
  const [unreleased, ready] = [new TaskHeap(schedules.length), new TaskHeap(schedules.length)];
  const places = schedules.map(() => -1);
  const left = schedules.map(() => 0);
  const offerNext = (schedule: number): void => {
    const fragment = schedules[schedule]![++places[schedule]!];
    ready.remove(schedule);
    if (!fragment) return;
    left[schedule] = fragment.costNs;
    ready.keys[schedule] = urgencies[schedule]![places[schedule]!]!;
    unreleased.keys[schedule] = fragment.releaseNs;
    unreleased.put(schedule);
  };
  for (const schedule of schedules.keys()) offerNext(schedule);

  const table: Composition["table"] = [];
  const nextRelease = (): number => unreleased.keys[unreleased.first] ?? Number.POSITIVE_INFINITY;
  for (let nowNs = Number.NEGATIVE_INFINITY; ready.size + unreleased.size > 0; ) {
    if (ready.size === 0) nowNs = Math.max(nowNs, nextRelease());
    for (; nextRelease() <= nowNs; unreleased.remove(unreleased.first)) ready.put(unreleased.first);
    const schedule = ready.first;
    const fragment = places[schedule]!;
    const toNs = Math.min(nowNs + left[schedule]!, nextRelease());
    const last = table.at(-1);
    if (last?.schedule === schedule && last.fragment === fragment) last.toNs = toNs;
    else table.push({ schedule, fragment, fromNs: nowNs, toNs });
    left[schedule]! -= toNs - nowNs;
    nowNs = toNs;
    if (left[schedule]! > 0) continue;
    if (nowNs > schedules[schedule]![fragment]!.deadlineNs)
      return { table, miss: { schedule, fragment, endNs: nowNs } };
    offerNext(schedule);
  }
  return { table };
}
