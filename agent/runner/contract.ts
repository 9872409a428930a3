// What passes between the agent and a runner, and between a runner and its threads.
import type {
  Facts,
  RoleOpened,
  RolePlan,
  RolePrepared,
  RoleReport,
  ThreadUsage,
  Timeline,
} from "../../proto/messages.js";
import type { Partition } from "../tuning/partitions.js";
import type { Found, Neighbour, NodeView } from "../workloads/program.js";
import type { Ring } from "./ring.js";

/**
 * With V8's helper threads, a real-time thread could wait for an ordinary one. The fixed young generation keeps memory
 * flat; `gc` lets a thread start with an empty one. Without on-stack replacement, no running loop stalls to be compiled.
 * Small functions, such as the clock's, are inlined wherever they are called, so that their numbers are never boxed.
 */
export const RUNNER_FLAGS = [
  "--single-threaded",
  "--no-use-osr",
  "--no-lazy-feedback-allocation",
  "--max-inlined-bytecode-size-small=150",
  "--min-inlining-frequency=0",
  "--expose-gc",
  "--min-semi-space-size=2",
  "--max-semi-space-size=2",
];

export interface RoleJob {
  /** Every thread's CPUs are spelt out. */
  plan: RolePlan;
  program: string;
  timeline: Timeline;
  folder: string;
  scratchFolder: string;
  inputFolder: string;
  undoFolder: string;
  token: number;
  rawLimitBytes: number;
  facts: Pick<Facts, "cores" | "privileges">;
  /** For all of the runner but its measuring threads. */
  housekeepingCpus: number[];
  partitions: Partition[];
  node: NodeView;
}

/** The other nodes of a run, as JSON. */
export interface Company {
  peersJson: string;
  addressesJson: string;
}

export type ToRunner =
  | { kind: "open"; job: RoleJob }
  | ({ kind: "prepare" } & Company)
  | { kind: "start"; zeroNs: number; neighbours: Neighbour[] }
  | { kind: "collect" }
  | { kind: "renew"; threads: number };

export type FromRunner =
  | { kind: "opened"; opened: RoleOpened }
  | { kind: "prepared"; prepared: RolePrepared }
  | { kind: "wrote" }
  | { kind: "finished" }
  | { kind: "collected"; report: RoleReport }
  /** `ownFault` is for an error of the program, as against one of the system. */
  | { kind: "failed"; message: string; ownFault: boolean };

export interface ThreadJob extends Company {
  role: RoleJob;
  shared: unknown;
  index: number;
  /** Of each thread of the role. */
  rings: Ring[][];
  /** Int32 cells. */
  signals: Int32Array;
  /** Time zero on the monotonic clock, and when the thread returned, counted from that. */
  times: Float64Array;
}

export const Time = { ZERO: 0, END: 1, CELLS: 2 } as const;

/** Cells of `signals`, each set once. The thread sets LINGERS and DONE, and the runner the rest. */
export const Signal = { START: 0, STOP: 1, LINGERS: 2, DONE: 3, REPORT: 4, CELLS: 5 } as const;

export type FromThread =
  | { kind: "detail"; key: string; value: string }
  | { kind: "ready"; threadId: number; standsIn: boolean; buffersLocked: boolean }
  | { kind: "unfit"; reason: string }
  | ({ kind: "report" } & ThreadReport);

export interface ThreadReport {
  usage: ThreadUsage;
  violations: string[];
  failures: string[];
  found: Found[];
  startedLate: boolean;
}
