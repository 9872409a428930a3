import { randomUUID } from "node:crypto";
import { constants, openSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { codeOf, UnfitError } from "../../base/errors.js";
import { addressOf, checked, libc } from "./libc.js";

const ALIGNMENT = 4096;

/** Node knows this architecture's O_DIRECTORY; the other bit is the same on x64, arm64 and arm. */
const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

/** By statfs's magic number. Since Linux 6.6 tmpfs accepts O_DIRECT, so opening a file does not tell. */
const IN_MEMORY = new Map([
  [0x01021994, "tmpfs"],
  [0x858458f6, "ramfs"],
]);

// Node's own calls allocate. These take a 64-bit offset on 32-bit machines too, and a count always fits an int.
const pread = libc.func("int pread64(int, void *, size_t, int64_t)");
const pwrite = libc.func("int pwrite64(int, void *, size_t, int64_t)");
const fdatasync = libc.func("int fdatasync(int)");
const memcmp = libc.func("int memcmp(void *, void *, size_t)");
const memcpy = libc.func("void memcpy(void *, void *, size_t)");
const memfdCreate = libc.func("int memfd_create(const char *, unsigned int)");

/** Memory that direct I/O accepts. */
export function alignedBuffer(bytes: number): Buffer {
  const space = Buffer.from(new ArrayBuffer(bytes + ALIGNMENT));
  const skip = (ALIGNMENT - Number(addressOf(space) % BigInt(ALIGNMENT))) % ALIGNMENT;
  return space.subarray(skip, skip + bytes);
}

/** Gives the number of bytes read. Throws SystemError. */
export function readAt(file: number, address: bigint, bytes: number, position: number): number {
  return checked("pread", pread(file, address, bytes, position));
}

/** Gives the number of bytes written. Throws SystemError. */
export function writeAt(file: number, address: bigint, bytes: number, position: number): number {
  return checked("pwrite", pwrite(file, address, bytes, position));
}

/** Empties the drive's own write cache, which direct I/O does not bypass. */
export function syncData(file: number): void {
  checked("fdatasync", fdatasync(file));
}

export function sameBytes(one: bigint, other: bigint, bytes: number): boolean {
  return memcmp(one, other, bytes) === 0;
}

export function copyBytes(to: bigint, from: bigint, bytes: number): void {
  memcpy(to, from, bytes);
}

/** A file in memory, to rehearse on. */
export function openMemoryFile(): number {
  return checked("memfd_create", memfdCreate("rehearsal", 0));
}

/** The name of the path's file system, if that keeps its files in memory. */
export function memoryKindOf(path: string): string | undefined {
  return IN_MEMORY.get(statfsSync(path).type >>> 0);
}

/** Opens a new file that bypasses the page cache. It has no name, so it goes with the process, after a crash too. */
export function openScratchFile(folder: string, remedy = "Set RTBED_HOME to a folder on a disk."): number {
  const unfit = (cause: string): UnfitError =>
    new UnfitError(`${folder} ${cause}, so I/O would not reach a disk. ${remedy}`);
  const memoryKind = memoryKindOf(folder);
  if (memoryKind) throw unfit(`is on ${memoryKind}`);
  try {
    return openNameless(folder, constants.O_RDWR | constants.O_EXCL | constants.O_DIRECT);
  } catch (error) {
    throw codeOf(error) === "EINVAL" ? unfit("does not allow direct I/O") : error;
  }
}

/** Opens a new file that has no name, so that it goes with the process. */
export function openNameless(folder: string, flags: number): number {
  try {
    return openSync(folder, flags | O_TMPFILE, 0o600);
  } catch (error) {
    if (codeOf(error) !== "ENOTSUP") throw error;
  }
  // FAT and a few others cannot. An open that refuses O_DIRECT has created the file all the same.
  const path = join(folder, `scratch-${randomUUID()}`);
  try {
    return openSync(path, flags | constants.O_CREAT, 0o600);
  } finally {
    rmSync(path, { force: true });
  }
}
