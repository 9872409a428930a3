import { randomUUID } from "node:crypto";
import { constants, openSync, statfsSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { codeOf, UnfitError } from "../../base/errors.js";
import { addressOf } from "./libc.js";

const ALIGNMENT = 4096;

/** By statfs's magic number. Since Linux 6.6 tmpfs accepts O_DIRECT, so opening a file does not tell. */
const IN_MEMORY = new Map([
  [0x01021994, "tmpfs"],
  [0x858458f6, "ramfs"],
]);

/** Memory that direct I/O accepts. */
export function alignedBuffer(bytes: number): Buffer {
  const space = Buffer.from(new ArrayBuffer(bytes + ALIGNMENT));
  const skip = (ALIGNMENT - Number(addressOf(space) % BigInt(ALIGNMENT))) % ALIGNMENT;
  return space.subarray(skip, skip + bytes);
}

/** Opens a new file that bypasses the page cache. It has no name, so it goes with the process, after a crash too. */
export function openScratchFile(folder: string): number {
  const unfit = (cause: string): UnfitError =>
    new UnfitError(`${folder} ${cause}, so I/O would not reach a disk. Set RTBED_HOME to a folder on a disk.`);
  const memoryKind = IN_MEMORY.get(statfsSync(folder).type >>> 0);
  if (memoryKind) throw unfit(`is on ${memoryKind}`);
  const path = join(folder, `scratch-${randomUUID()}`);
  try {
    const file = openSync(path, constants.O_RDWR | constants.O_CREAT | constants.O_EXCL | constants.O_DIRECT, 0o600);
    unlinkSync(path);
    return file;
  } catch (error) {
    throw codeOf(error) === "EINVAL" ? unfit("does not allow direct I/O") : error;
  }
}
