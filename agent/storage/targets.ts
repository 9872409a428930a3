// Opens what a storage workload writes to. Nothing is written until every target has passed its checks.
import { statfsSync, statSync } from "node:fs";
import { groupBy } from "../../base/collections.js";
import { codeOf, messageOf, UnfitError } from "../../base/errors.js";
import { formatQuantity } from "../../proto/units.js";
import { bypassLoopCache, claimDevice, KernelDevice } from "../host/block-devices.js";
import { openScratchFile } from "../host/direct-io.js";
import {
  readIoPriority,
  readIoScheduler,
  schedulerFile,
  setIoPriority,
  setIoScheduler,
} from "../host/io-scheduling.js";
import type { RoleContext } from "../workloads/program.js";
import { SECTOR_BYTES } from "./device.js";
import type { Area } from "./direct-device.js";
import type { KernelSettings } from "./settings.js";

export interface Target extends Area {
  /** The file that shows its disk's I/O scheduler, and what that showed at the start. */
  scheduler?: { file: string; name: string };
}

export interface Wanted {
  /** Its key under `details` in run.json. */
  key: string;
  /** A block device, or a folder for a scratch file. The agent's own folder, if not given. */
  path: string | undefined;
  sectors: number;
  /** Refuses the other kind. */
  only?: "file" | "device";
}

type Context = Pick<RoleContext<unknown>, "node" | "scratchFolder" | "undo" | "record">;

interface Opened extends Area {
  device: KernelDevice | undefined;
  /** Of a scratch file. */
  folder?: string;
}

const size = (bytes: number): string => formatQuantity(bytes, "bytes");

/** Throws UnfitError. */
export async function openTargets(wanted: Wanted[], kernel: KernelSettings, context: Context): Promise<Target[]> {
  const opened: Opened[] = [];
  for (const one of wanted) opened.push(await open(one, opened, context));
  checkRoom(opened);
  return opened.map(({ file, name, sectors, device, folder }, index) => {
    const { key } = wanted[index]!;
    if (device && !folder) bypassLoopCache(device, context.undo);
    const memory = device?.memoryBehind();
    if (memory) throw new UnfitError(`I/O to ${name} would not reach a disk: ${memory}.`);
    context.record(key, `${name}${device ? `, on ${device.name}` : ""}, with direct I/O`);
    if (!device) {
      if (kernel.scheduler) throw new UnfitError(`${name} is on no single disk, so it has no I/O scheduler to set.`);
      return { file, name, sectors };
    }
    if (kernel.scheduler) setIoScheduler(device, kernel.scheduler, context.undo);
    const scheduler = { file: schedulerFile(device), name: readIoScheduler(schedulerFile(device)) };
    context.record(`${key}.io_scheduler`, scheduler.name);
    return { file, name, sectors, scheduler };
  });
}

async function open({ path, sectors, only }: Wanted, earlier: Opened[], context: Context): Promise<Opened> {
  const place = path ?? context.scratchFolder;
  const device = KernelDevice.at(place);
  if (device) {
    if (only === "file") throw new UnfitError(`${place} is a block device; to erase it, set the type to device.`);
    const twin = earlier.find((other) => !other.folder && device.overlaps(other.device));
    if (twin) throw new UnfitError(`${place} and ${twin.name} are the same disk; name each once.`);
    if (device.bytes < sectors * SECTOR_BYTES) {
      throw new UnfitError(
        `${place} holds ${size(device.bytes)}, not ${size(sectors * SECTOR_BYTES)}. Lower the size.`,
      );
    }
    const file = await claimDevice(place, device, context.node.settings.erasable ?? []);
    return { file, name: place, sectors, device };
  }
  try {
    if (!statSync(place).isDirectory()) {
      throw new UnfitError(`${place} is an existing file, and is never overwritten. Name a folder or a block device.`);
    }
    if (only === "device")
      throw new UnfitError(`${place} is a folder; for a scratch file in it, set the type to file.`);
    const file = openScratchFile(place, path && "Name a folder on a disk.");
    return { file, name: `a scratch file in ${place}`, sectors, device: KernelDevice.under(place), folder: place };
  } catch (error) {
    if (error instanceof UnfitError) throw error;
    if (codeOf(error) === "ENOENT") throw new UnfitError(`there is no ${place}. Name a folder or a block device.`);
    throw new UnfitError(`no scratch file can be made in ${place}: ${messageOf(error)}.`);
  }
}

/** Filling a disk to its end would harm whatever else runs on the node. */
function checkRoom(opened: Opened[]): void {
  const files = opened.filter(({ folder }) => folder);
  for (const together of groupBy(files, ({ folder }) => `${statSync(folder!).dev}`).values()) {
    const folder = together[0]!.folder!;
    const needed = together.reduce((bytes, { sectors }) => bytes + sectors * SECTOR_BYTES, 0);
    const { bavail, bsize } = statfsSync(folder);
    if (needed <= bavail * bsize) continue;
    throw new UnfitError(
      `the disk is full: ${folder} has ${size(bavail * bsize)} free, and the scratch files need ${size(needed)}. ` +
        "Free some space, or lower the size.",
    );
  }
}

/** For each thread that does I/O. Throws UnfitError. */
export function applyIoPriority({ priority }: KernelSettings, key: string, record: Context["record"]): void {
  if (priority) setIoPriority(priority.ioClass, priority.level);
  record(`${key}.io_priority`, readIoPriority());
}

/** What makes a run invalid, once it is over. */
export function schedulerChanges({ name, scheduler }: Target): string[] {
  const held = scheduler && readIoScheduler(scheduler.file);
  if (!scheduler || held === scheduler.name) return [];
  return [`the I/O scheduler of ${name} was changed during the run, from ${scheduler.name} to ${held}.`];
}
