// The kernel's tracing file system. Only instances are ever changed here: the top level belongs to the machine's users.

import { closeSync, existsSync, readlinkSync, rmdirSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { parseMonotonicOffset } from "./kernel-text.js";
import { checked, libc } from "./libc.js";

const USUAL_PLACE = "/sys/kernel/tracing";
const TRACEFS_MAGIC = 0x74726163;
const FIRST_PID_NAMESPACE = "pid:[4026531836]";

/** These have the same numbers on every architecture. */
const [FSOPEN, FSCONFIG, FSMOUNT] = [430, 431, 432];
const CLOSE_ON_EXEC = 1;
const FSCONFIG_CMD_CREATE = 6;

const callWithText = libc.func("long syscall(long, const char *, long)");
const callWithNumbers = libc.func("long syscall(long, long, long, long, long, long)");

export interface Tracefs {
  root: string;
  close(): void;
}

/** Where tracefs is not mounted, this makes a mount that is attached nowhere and goes with its descriptor. */
export function openTracefs(): Tracefs {
  if (existsSync(USUAL_PLACE) && statfsSync(USUAL_PLACE).type === TRACEFS_MAGIC) {
    return { root: USUAL_PLACE, close() {} };
  }
  const context = checked("mounting tracefs", callWithText(FSOPEN, "tracefs", CLOSE_ON_EXEC));
  try {
    checked("mounting tracefs", callWithNumbers(FSCONFIG, context, FSCONFIG_CMD_CREATE, 0, 0, 0));
    const mount = checked("mounting tracefs", callWithNumbers(FSMOUNT, context, CLOSE_ON_EXEC, 0, 0, 0));
    return { root: `/proc/self/fd/${mount}`, close: () => closeSync(mount) };
  } finally {
    closeSync(context);
  }
}

/** Throws EBUSY while one of its files is open. */
export function removeTraceInstance(name: string): void {
  const tracefs = openTracefs();
  try {
    rmdirSync(join(tracefs.root, "instances", name));
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  } finally {
    tracefs.close();
  }
}

/** Traces number threads as the first PID namespace does, and no other can translate that. */
export function seesKernelThreadIds(): boolean {
  return !existsSync("/proc/self/ns/pid") || readlinkSync("/proc/self/ns/pid") === FIRST_PID_NAMESPACE;
}

/** How far a time namespace puts this process's monotonic clock ahead of the one that stamps traces. */
export function monotonicLeadNs(): number {
  const { seconds, nanoseconds } = parseMonotonicOffset(readIfPresent("/proc/self/timens_offsets"));
  return seconds * 1e9 + nanoseconds;
}
