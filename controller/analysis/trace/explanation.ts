// What is stored of a traced run's analysis. docs/tracing.md describes it for users. Times are from time zero.
import type { Part } from "../../../agent/workloads/jobs.js";
import type { Outcome } from "./splitter.js";
import type { TaskName } from "./tasks.js";

export interface Explanation {
  format: number;
  /** One for each machine. */
  traces: TraceSummary[];
  tasks: TaskSummary[];
  /** The latest first. A task that missed nothing has its slowest job here, after all misses. */
  worst: ExplainedJob[];
}

export interface TraceSummary {
  /** The one that recorded it. */
  node: string;
  events: number;
  /** Switches that the kernel neither recorded nor counted as lost. The next event shows each. */
  missedSwitches: number;
  /** Within the duration, of the time that the trace covers: the share in which a CPU was not idle. */
  cpus: { cpu: number; utilisation: number | null }[];
}

export interface TaskSummary extends TaskName {
  /** The completed jobs by their outcome, and those that never completed. */
  jobs: Record<Outcome | "dropped", number>;
  /** The completed jobs that were late and could not be split. */
  unexplainedMisses: number;
  /** The furthest that a job's parts were from its response, as a share of that. It covers mismatched jobs too. */
  largestError: number;
  /** Of the jobs that were split: all their computation over all their cost. Null without a cost. */
  computationOverCost: number | null;
}

export interface Actor {
  /** Of a thread of the run: its whole name. Else the kernel's 15 bytes, or the name of an interrupt. */
  thread: string;
  /** Null for an interrupt. */
  threadId: number | null;
  process: string | null;
  processId: number | null;
  /** Whose process it belongs to. Null for whatever is foreign to the run's workloads. */
  workload: string | null;
}

export interface Culprit extends Actor {
  /**
   * `ran`: it had the job's CPU. `held`: it held a lock that the job slept on. `woke`: it ended a suspension.
   * `delayed`: it kept `holder` off the CPU, for some of the time that counts for that one.
   */
  did: "ran" | "held" | "woke" | "delayed";
  holder?: string;
  /** Those that it held in that time, where the workload records its critical sections. */
  locks?: string[];
  part: Part;
  ns: number;
}

export interface ExplainedJob extends TaskName {
  /** Its row's number, from 0. */
  job: number;
  releaseNs: number;
  /** Null if it was dropped. Its parts then run up to its deadline. */
  responseNs: number | null;
  deadlineNs: number | null;
  costNs: number | null;
  missed: boolean;
  parts: Record<Part, number>;
  /** In words, the largest first. */
  causes: string[];
  culprits: Culprit[];
  timeline: Timeline;
}

export interface Timeline {
  fromNs: number;
  toNs: number;
  /** The job's own time, piece by piece. */
  phases: [fromNs: number, toNs: number, part: Part][];
  /** Who ran on the CPUs of the job's workload. The job's own thread comes first. */
  lanes: (Actor & {
    spans: [fromNs: number, toNs: number, cpu: number][];
    /** Its critical sections, where its workload records them. */
    holds: [fromNs: number, toNs: number, lock: string][];
  })[];
  /** How many of the shortest phases and spans were left out, to keep it small. */
  omitted: number;
}
