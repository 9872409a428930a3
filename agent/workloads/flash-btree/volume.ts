import { UnfitError } from "../../../base/errors.js";
import { formatQuantity } from "../../../proto/units.js";
import { type BlockDevice, type Memory, SECTOR_BYTES } from "../../storage/device.js";
import { SectorFormat, type Stamp } from "./sector-format.js";
import type { Group } from "./units.js";

export interface Found extends Stamp {
  sector: number;
  groups: Group[];
}

/**
 * The sectors of one tree. A commit writes only to free sectors, and a sector is free once a whole commit has left no
 * node in need of it. So whatever a power cut interrupts, the last whole commit is intact.
 */
export class Volume {
  readonly sectors: number;
  reads = 0;
  writes = 0;
  commits = 0;
  readonly #format: SectorFormat;
  /** The device's sectors in one of ours. */
  readonly #scale: number;
  /** For each sector, the nodes that have units in it. */
  readonly #users: Uint8Array;
  /** The latest freed is used first, which keeps few sectors live in a translation layer below. */
  #free: number[] = [];
  #untouched = 0;

  /** `memory` is one sector long. With `syncs`, a commit ends by flushing the device. */
  constructor(
    private readonly device: BlockDevice,
    private readonly memory: Memory,
    private readonly id: number,
    private readonly syncs: boolean,
  ) {
    this.#format = new SectorFormat(memory);
    this.#scale = memory.bytes.length / SECTOR_BYTES;
    this.sectors = Math.floor(device.sectors / this.#scale);
    this.#users = new Uint8Array(this.sectors);
  }

  readGroup(sector: number, node: number): Group {
    const group = this.#read(sector) ? this.#format.groups(node)[0] : undefined;
    if (group) return group;
    throw new UnfitError(`sector ${sector} came back changed. The device is faulty, or something else wrote to it.`);
  }

  /** Writes each list of groups to a sector, and gives those sectors. */
  commit(contents: readonly Group[][], root: number): number[] {
    if (contents.length > this.#free.length + this.sectors - this.#untouched) {
      const room = formatQuantity(this.sectors * this.memory.bytes.length, "bytes");
      throw new UnfitError(`the device is full: the tree has outgrown its ${room}. Raise the device's size.`);
    }
    const stamp = { volume: this.id, commit: this.commits + 1, parts: contents.length, root };
    const sectors = contents.map((groups) => {
      const sector = this.#free.pop() ?? this.#untouched++;
      this.#format.encode(stamp, groups);
      this.#write(sector);
      this.#users[sector] = groups.length;
      return sector;
    });
    if (this.syncs) this.device.flush();
    this.commits++;
    return sectors;
  }

  /** One node no longer needs the sector. Only after the commit that made it so. */
  release(sector: number): void {
    if (--this.#users[sector]! === 0) this.#free.push(sector);
  }

  /** Reads every sector, and gives those of whole commits, oldest first. It wipes what an interrupted commit left. */
  scan(): Found[] {
    const found: Found[] = [];
    for (let sector = 0; sector < this.sectors; sector++) {
      if (this.#read(sector)) found.push({ ...this.#format.stamp(), sector, groups: this.#format.groups() });
    }
    found.sort((a, b) => a.commit - b.commit);
    const last = found.filter(({ commit }) => commit === found.at(-1)!.commit);
    if (last.length > 0 && last.length < last[0]!.parts) {
      // The next commit has the same number, and these would pass for parts of it.
      this.memory.words.fill(0);
      for (const { sector } of found.splice(-last.length)) this.#write(sector);
      this.device.flush();
    }
    this.commits = found.at(-1)?.commit ?? 0;
    return found;
  }

  /** After a scan: takes each node's sectors for used, and all others for free. */
  adopt(lists: Iterable<readonly number[]>): void {
    for (const list of lists) for (const sector of list) this.#users[sector]!++;
    this.#untouched = this.#users.findLastIndex((users) => users > 0) + 1;
    this.#free = Array.from({ length: this.#untouched }, (_, sector) => sector).filter(
      (sector) => !this.#users[sector],
    );
  }

  #read(sector: number): boolean {
    this.device.read(this.memory, sector * this.#scale, this.#scale);
    this.reads++;
    return this.#format.isIntact(this.id);
  }

  #write(sector: number): void {
    this.device.write(this.memory, sector * this.#scale, this.#scale);
    this.writes++;
  }
}
