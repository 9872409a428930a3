// Puts together the parts that serve one disk, for a run, a rehearsal or a test.
import type { RowWriter } from "../../runner/ring.js";
import type { Windows } from "../../runner/windows.js";
import type { DirectDevice } from "../../storage/direct-device.js";
import { DriveModel } from "../../storage/drive-model.js";
import type { Drive } from "../../storage/drives.js";
import { MeasuredMechanics } from "../../storage/measured-mechanics.js";
import type { ArrayMemory } from "./array-memory.js";
import { CheckedDisk } from "./checked-disk.js";
import { longestSpan } from "./demand.js";
import { type DiskParts, DiskServer } from "./disk-server.js";
import { Dispatcher, type Schedule } from "./dispatcher.js";
import type { RaidParameters } from "./parameters.js";
import type { Pattern } from "./pattern.js";
import type { RequestSource } from "./requests.js";
import { Striping } from "./striping.js";

export interface Wiring {
  memory: ArrayMemory;
  source: RequestSource;
  schedule: Schedule;
  drive: Drive | undefined;
  windows: Windows;
  transfers: RowWriter | undefined;
}

export interface Member extends DiskParts {
  server: DiskServer;
}

export function diskOn(
  device: DirectDevice,
  number: number,
  parameters: RaidParameters,
  pattern: Pattern,
): CheckedDisk {
  const striping = new Striping(parameters.disks.count, parameters.stripeSectors);
  return new CheckedDisk(device, number, striping, pattern, parameters.cache, longestSpan(parameters));
}

export function assemble(disk: CheckedDisk, parameters: RaidParameters, wiring: Wiring): Member {
  const { memory, source, schedule, drive, windows, transfers } = wiring;
  const { sectors, spread } = parameters.disks;
  const mechanics = drive ? new DriveModel(drive, sectors, spread) : new MeasuredMechanics();
  const dispatcher = new Dispatcher(parameters, memory, disk.number, source, schedule);
  const parts = { disk, mechanics, dispatcher, windows, transfers };
  return { ...parts, server: new DiskServer(parameters, memory, parts) };
}

/** One round of a disk's loop. False once it has finished, or any disk has failed. */
export function turn({ server, dispatcher }: Member): boolean {
  const worked = server.step();
  const { finished } = server;
  if (!worked && !finished) dispatcher.idle();
  return !finished && !dispatcher.failed;
}
