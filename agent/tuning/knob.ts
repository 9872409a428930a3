// What every setting of the kernel has in common.
import { accessSync, constants } from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { ROOT_AGENT_REMEDY } from "../../proto/conditions.js";
import { parseCpuList } from "../../proto/cpu-list.js";
import type { Changes } from "./changes.js";
import type { Partition } from "./partitions.js";

export interface Machine {
  /** Where /sys, /proc and /dev are found. */
  root: string;
  measuredCpus: readonly number[];
  partitions: readonly Partition[];
}

export interface Turned {
  /** What `read` must give if the kernel took the value. */
  expected: string;
  /** What the kernel holds now. */
  read(): string;
  /** What it held before. */
  before: string;
  /** What the setting does not cover on this machine. */
  detail?: string | undefined;
}

export interface Knob {
  /** Throws if the value cannot be had here, as far as that shows without changing anything. */
  check(value: string, machine: Machine): void;
  /** For a value that has passed `check`. Throws. */
  turn(value: string, machine: Machine, changes: Changes): Turned;
}

/** `unsupported`: the node has no such thing. `denied`: it has, and the agent did not get it. */
export class Obstacle extends Error {
  constructor(
    readonly status: "unsupported" | "denied",
    cause: string,
    readonly fix: string,
  ) {
    super(cause);
  }
}

export const OPTIONAL_REMEDY = "Remove the setting, or list it under tuning.optional.";

export function obstacleOf(error: unknown): Obstacle {
  if (error instanceof Obstacle) return error;
  const path = (error as NodeJS.ErrnoException).path ?? "the setting";
  switch (codeOf(error)) {
    case "ENOENT":
      return new Obstacle("unsupported", `there is no ${path}`, OPTIONAL_REMEDY);
    case "EACCES":
    case "EPERM":
      return new Obstacle("denied", `the agent may not write ${path}`, ROOT_AGENT_REMEDY);
    case "EROFS":
      return new Obstacle("denied", `${path} is read-only`, "Run the agent outside its container or sandbox.");
    default:
      return new Obstacle("denied", `the kernel refused it (${messageOf(error)})`, OPTIONAL_REMEDY);
  }
}

export const checkWritable = (path: string): void => accessSync(path, constants.W_OK);

export function onlineCpus(root: string): number[] {
  return parseCpuList(readIfPresent(join(root, "sys/devices/system/cpu/online")) ?? "") ?? [];
}

/** The CPUs that no scheduler names. Throws unless there is one. */
export function freeCpus({ root, measuredCpus }: Machine): number[] {
  const free = onlineCpus(root).filter((cpu) => !measuredCpus.includes(cpu));
  if (free.length > 0) return free;
  throw new Obstacle("unsupported", "the schedulers name every CPU", 'Leave one out of "cpus" for the system.');
}
