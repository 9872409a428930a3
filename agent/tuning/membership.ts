// How a runner puts a measuring thread into its run's cpuset, and makes it ready for a reservation.

import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UnfitError } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { sleepBriefly } from "../host/blocking.js";
import { parseTaskStat, type TaskStat } from "../host/kernel-text.js";
import { membersFile, type Partition } from "./partitions.js";

const TRIES = 100;

const statOf = (threadId: number): TaskStat | undefined =>
  parseTaskStat(readIfPresent(`/proc/${threadId}/task/${threadId}/stat`));

/** The partition that has a thread's CPUs. There is none where an optional cpuset could not be made. */
export function partitionFor(partitions: readonly Partition[], cpus: readonly number[]): Partition | undefined {
  return partitions.find((partition) => partition.cpus.includes(cpus[0]!) && existsSync(partition.folder));
}

/** Throws UnfitError. */
export function joinPartition(partition: Partition, threadId: number): void {
  try {
    // Under cgroup v2 a thread moves alone only within its process's domain. Moving that again would fetch the others back.
    if (partition.version === 2 && !/^0::\/$/m.test(readIfPresent(`/proc/${threadId}/cgroup`) ?? "")) {
      writeFileSync(join(partition.mount, "cgroup.procs"), `${threadId}`);
    }
    writeFileSync(join(partition.folder, membersFile(partition)), `${threadId}`);
  } catch (error) {
    throw new UnfitError(`a thread could not enter its cpuset: ${messageOf(error)}.`);
  }
}

/**
 * The kernel admits a deadline thread by the CPU that it last ran on, and a sleeping thread moves only when it wakes.
 * If it never arrives, the kernel's refusal tells.
 */
export function awaitArrival(threadId: number, cpus: readonly number[], wake: () => void): void {
  for (let tries = 0; tries < TRIES; tries++) {
    const stat = statOf(threadId);
    if (stat && cpus.includes(stat.cpu)) return;
    wake();
    sleepBriefly();
  }
}

/** For a second at most. */
export function awaitSleep(threadId: number): void {
  for (let tries = 0; tries < TRIES && statOf(threadId)?.state === "R"; tries++) sleepBriefly();
}

/** Has a process that waits for input run for an instant, and go on waiting. */
export function wakeProcess(pid: number): void {
  process.kill(pid, "SIGSTOP");
  process.kill(pid, "SIGCONT");
}
