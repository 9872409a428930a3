// What passes between the agent and a runner, and between a runner and its threads.
import type { Facts, RolePlan, RolePrepared, RoleReport, ThreadUsage, Timeline } from "../../proto/messages.js";
import type { Ring } from "./ring.js";

/**
 * With V8's helper threads, a real-time thread could wait for an ordinary one. The fixed young generation keeps memory
 * flat; `gc` lets a thread start with an empty one.
 */
export const RUNNER_FLAGS = ["--single-threaded", "--expose-gc", "--min-semi-space-size=2", "--max-semi-space-size=2"];

export interface RoleJob {
  /** Every thread's CPUs are spelt out. */
  plan: RolePlan;
  program: string;
  timeline: Timeline;
  folder: string;
  scratchFolder: string;
  rawLimitBytes: number;
  node: Pick<Facts, "cores" | "privileges">;
}

export type ToRunner = { kind: "prepare"; job: RoleJob } | { kind: "start"; zeroNs: number } | { kind: "collect" };

export type FromRunner =
  | { kind: "prepared"; prepared: RolePrepared }
  | { kind: "wrote" }
  | { kind: "finished" }
  | { kind: "collected"; report: RoleReport }
  | { kind: "failed"; message: string };

export interface ThreadJob {
  role: RoleJob;
  index: number;
  rings: Ring[];
  /** Int32 cells. */
  signals: Int32Array;
  /** One cell: time zero on the monotonic clock. */
  zeroNs: Float64Array;
}

/** Cells of `signals`, each set once. The thread sets DONE and the runner the rest. */
export const Signal = { START: 0, STOP: 1, DONE: 2, REPORT: 3, CELLS: 4 } as const;

export type FromThread =
  | { kind: "ready"; threadId: number; buffersLocked: boolean }
  | { kind: "unfit"; reason: string }
  | { kind: "report"; usage: ThreadUsage; violations: string[] };
