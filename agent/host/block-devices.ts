// What sysfs says of block devices, and the checks before one is erased.

import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  statSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { runTool } from "../../base/commands.js";
import { codeOf, messageOf, UnfitError } from "../../base/errors.js";
import { readIfPresent } from "../../base/files.js";
import { holdsWithin } from "../../base/wait.js";
import { ERASABLE_FILE } from "../../proto/agent-config.js";
import { memoryKindOf } from "./direct-io.js";
import { parseMounts } from "./kernel-text.js";
import type { UndoJournal } from "./undo.js";

/** udev opens a device for a moment after each writer, such as the run before. */
const USER_LIMIT_MS = 1500;

/** A disk or a partition. */
export class KernelDevice {
  readonly name: string;

  private constructor(readonly folder: string) {
    this.name = basename(folder);
  }

  /** Undefined for the number of a file system that has no single device. */
  static numbered(device: bigint): KernelDevice | undefined {
    const [major, minor] = [(device >> 8n) & 0xfffn, (device & 0xffn) | ((device >> 12n) & 0xffffff00n)];
    const link = `/sys/dev/block/${major}:${minor}`;
    return existsSync(link) ? new KernelDevice(realpathSync(link)) : undefined;
  }

  /** The device that a path is, through any links. */
  static at(path: string): KernelDevice | undefined {
    const stats = attempt(() => statSync(path, { bigint: true }));
    return stats?.isBlockDevice() ? KernelDevice.numbered(stats.rdev) : undefined;
  }

  /** The device whose file system has the path. */
  static under(path: string): KernelDevice | undefined {
    return KernelDevice.numbered(statSync(path, { bigint: true }).dev);
  }

  get disk(): KernelDevice {
    return this.read("partition") ? new KernelDevice(dirname(this.folder)) : this;
  }

  get bytes(): number {
    return Number(this.read("size")) * 512;
  }

  read(attribute: string): string | undefined {
    return readIfPresent(join(this.folder, attribute));
  }

  /** Whether the two have sectors in common. */
  overlaps(other: KernelDevice | undefined): boolean {
    return (other !== undefined && [other.name, other.disk.name].includes(this.name)) || other?.name === this.disk.name;
  }

  /** Why its direct I/O would end in memory, if it would. */
  memoryBehind(): string | undefined {
    const { disk } = this;
    if (/^z?ram\d/.test(disk.name)) return `${disk.name} is a RAM disk`;
    const backing = disk.read("loop/backing_file");
    if (!backing) return undefined;
    const below = KernelDevice.at(backing);
    const folder = dirname(backing);
    const memoryKind = below ? undefined : attempt(() => memoryKindOf(folder));
    if (memoryKind) return `the file behind ${disk.name} is on ${memoryKind}`;
    if (disk.read("loop/dio") !== "1") return `${disk.name} keeps its file in the page cache (see losetup --direct-io)`;
    return (below ?? attempt(() => KernelDevice.under(folder)))?.memoryBehind();
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Opens a device for direct writing, if the node allows that and nothing else uses it. Throws UnfitError. */
export async function claimDevice(path: string, device: KernelDevice, erasable: readonly string[]): Promise<number> {
  const refusal = (cause: string): UnfitError => new UnfitError(`${path} ${cause}; nothing was written to it.`);
  if (!erasable.some((allowed) => KernelDevice.at(allowed)?.name === device.name)) {
    throw new UnfitError(
      `${path} would be erased, and this node does not allow that. If its data may go, add it to ` +
        `$RTBED_HOME/${ERASABLE_FILE} on the node, and restart the agent or the local lab.`,
    );
  }
  if (device.read("ro") === "1") throw refusal("is read-only");
  const use = mountOf(device) ?? loopOver(device);
  if (use) throw refusal(use);
  if (!(await holdsWithin(() => !processUsing(device), USER_LIMIT_MS))) {
    throw refusal(`is in use by ${processUsing(device) ?? "a process"}`);
  }
  try {
    // The kernel refuses O_EXCL for whatever is mounted in any namespace, and refuses to mount while it is held.
    const file = openSync(path, constants.O_RDWR | constants.O_EXCL | constants.O_DIRECT);
    if (KernelDevice.numbered(fstatSync(file, { bigint: true }).rdev)?.name === device.name) return file;
    closeSync(file);
    throw new Error("it has become another device");
  } catch (error) {
    if (codeOf(error) === "EBUSY") throw refusal("is in use: by a mount, swap, RAID, a volume or another workload");
    throw refusal(codeOf(error) === "EACCES" ? "may not be opened by the agent's user" : `failed: ${messageOf(error)}`);
  }
}

function mountOf(device: KernelDevice): string | undefined {
  for (const { source, folder } of parseMounts(readIfPresent("/proc/self/mounts"))) {
    if (source.startsWith("/dev/") && device.overlaps(KernelDevice.at(source))) return `is mounted on ${folder}`;
  }
  return undefined;
}

/** Loop devices claim neither the device nor the file behind them. */
function loopOver(device: KernelDevice): string | undefined {
  const own = device.disk.read("loop/backing_file");
  for (const name of readdirSync("/sys/block").filter((other) => other !== device.disk.name)) {
    const backing = readIfPresent(`/sys/block/${name}/loop/backing_file`);
    if (backing && (backing === own || device.overlaps(KernelDevice.at(backing)))) return `is in use by ${name}`;
  }
  return undefined;
}

/** Among the processes that this user may look into. */
function processUsing(device: KernelDevice): string | undefined {
  const holds = (pid: string): boolean | undefined =>
    attempt(() => readdirSync(`/proc/${pid}/fd`))?.some((file) => {
      const target = attempt(() => readlinkSync(`/proc/${pid}/fd/${file}`));
      return target?.startsWith("/dev/") && device.overlaps(KernelDevice.at(target));
    });
  const pid = readdirSync("/proc").find((name) => /^\d+$/.test(name) && Number(name) !== process.pid && holds(name));
  return pid && `process ${pid} (${readIfPresent(`/proc/${pid}/comm`)})`;
}

/** A loop device caches its file unless told not to. A failure shows in `memoryBehind`. */
export function bypassLoopCache({ disk }: KernelDevice, undo: UndoJournal): void {
  if (disk.read("loop/dio") !== "0") return;
  const path = `/dev/${disk.name}`;
  const takeBack = undo.note({ what: `the caching of ${path}`, command: ["losetup", "--direct-io=off", path] });
  if (attempt(() => runTool("losetup", "--direct-io=on", path)) === undefined) takeBack();
}
