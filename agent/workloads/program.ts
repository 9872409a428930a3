// What a workload runs. A program is loaded once in each of its threads, so it imports its spec for types alone.
import type { Timeline } from "../../proto/messages.js";
import type { RowWriter } from "../runner/ring.js";

/** By role. Each is called once per thread before the barrier, and may allocate. An UnfitError makes the run invalid. */
export type Program<Parameters> = Record<string, (context: ThreadContext<Parameters>) => ThreadWork>;

export interface ThreadContext<Parameters> {
  parameters: Parameters;
  /** The thread's place in the list that the spec gave. */
  index: number;
  stage: string;
  seed: number;
  timeline: Timeline;
  /** One for each series of the thread's spec. Write rows in time order; those before time zero are the warm-up. */
  series: RowWriter[];
  /** On the node's disk. */
  scratchFolder: string;
  /** True once the thread must return: the drain time is over, or a background role is no longer needed. */
  mustStop(): boolean;
}

export interface ThreadWork {
  /**
   * Runs the measuring loop, through every branch, until V8 has compiled it: cold code is slow and allocates.
   * It may move time zero. Its rows are thrown away.
   */
  rehearse?(): void;
  /** Called under the chosen scheduler, shortly before the warm-up begins. It must not allocate if it measures times. */
  run(): void;
  /** Called once the whole run is over. Returns whatever makes the run invalid. */
  finish?(): string[];
}
