// The kernel's own ordering of I/O: a disk's scheduler, and a thread's priority.
import { accessSync, constants, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf, UnfitError } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import type { KernelDevice } from "./block-devices.js";
import { checked, libc, syscallNumber } from "./libc.js";
import type { UndoJournal } from "./undo.js";

const IOPRIO_WHO_PROCESS = 1;
const CLASS_SHIFT = 13;

/** By the kernel's number. */
const CLASSES = ["none", "realtime", "best-effort", "idle"];

const syscall = libc.func("long syscall(long, long, long, long)");

export const schedulerFile = ({ disk }: KernelDevice): string => join(disk.folder, "queue/scheduler");

/** The file lists all schedulers, with the one in force in brackets. */
export function readIoScheduler(file: string): string {
  return /\[(.+)\]/.exec(readIfPresent(file) ?? "")?.[1] ?? "none";
}

/** Throws UnfitError unless the kernel then shows the scheduler. */
export function setIoScheduler(device: KernelDevice, scheduler: string, undo: UndoJournal): void {
  const { name, folder } = device.disk;
  const file = schedulerFile(device);
  const before = readIoScheduler(file);
  if (before === scheduler) return;
  try {
    accessSync(file, constants.W_OK);
  } catch {
    throw new UnfitError(`the I/O scheduler of ${name} cannot be set: that takes root, and a disk with a queue.`);
  }
  // A change of scheduler resets these. They are noted first, so they are put back after it.
  const tuning = join(folder, "queue/iosched");
  const tunables = existsSync(tuning) ? readdirSync(tuning).sort().reverse() : [];
  for (const path of [...tunables.map((one) => join(tuning, one)), join(folder, "queue/nr_requests")]) {
    const text = readIfPresent(path);
    if (text) undo.note({ what: path, path, text });
  }
  undo.note({ what: `the I/O scheduler of ${name}`, path: file, text: before });
  try {
    writeFileSync(file, scheduler);
  } catch (error) {
    if (codeOf(error) !== "EINVAL") throw new UnfitError(`${name} refused ${scheduler}: ${messageOf(error)}`);
  }
  if (readIoScheduler(file) === scheduler) return;
  const offered = readIfPresent(file)?.replace(/[[\]]/g, "").replaceAll(" ", ", ");
  throw new UnfitError(`${name} has no I/O scheduler "${scheduler}"; it has ${offered}.`);
}

/** Of the calling thread, as in `best-effort 4`. */
export function readIoPriority(): string {
  const value = checked("ioprio_get", syscall(syscallNumber("ioprio_get"), IOPRIO_WHO_PROCESS, 0, 0));
  return `${CLASSES[value >> CLASS_SHIFT]} ${value & 7}`;
}

/** For the calling thread, with which it ends. Throws UnfitError. */
export function setIoPriority(ioClass: string, level: number): void {
  const value = (CLASSES.indexOf(ioClass) << CLASS_SHIFT) | level;
  syscall(syscallNumber("ioprio_set"), IOPRIO_WHO_PROCESS, 0, value);
  if (readIoPriority() === `${ioClass} ${level}`) return;
  throw new UnfitError(`the kernel refused the I/O class ${ioClass}. Run the agent as root or with CAP_SYS_NICE.`);
}
