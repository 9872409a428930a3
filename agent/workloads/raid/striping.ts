import type { Job } from "../../schedulers/disk/job.js";

/** RAID-0: the array's sectors go to the disks in turn, a stripe at a time. */
export class Striping {
  constructor(
    readonly disks: number,
    readonly stripeSectors: number,
  ) {}

  arraySectorOf(disk: number, sector: number): number {
    const within = sector % this.stripeSectors;
    return (sector - within) * this.disks + disk * this.stripeSectors + within;
  }

  /** A request's stripes on one disk lie together, so they make one job. It has no sectors if there are none. */
  cut(arraySector: number, sectors: number, disk: number, job: Job): void {
    job.sector = this.#sectorsBefore(arraySector, disk);
    job.sectors = this.#sectorsBefore(arraySector + sectors, disk) - job.sector;
  }

  /** A bit for each disk that has a part of the request. */
  disksOf(arraySector: number, sectors: number): number {
    const first = Math.floor(arraySector / this.stripeSectors);
    const last = Math.min(Math.floor((arraySector + sectors - 1) / this.stripeSectors), first + this.disks - 1);
    let disks = 0;
    for (let stripe = first; stripe <= last; stripe++) disks |= 1 << (stripe % this.disks);
    return disks;
  }

  /** The longest job that a request of this size can give. */
  longestJob(sectors: number): number {
    const row = this.disks * this.stripeSectors;
    return Math.floor(sectors / row) * this.stripeSectors + Math.min(sectors % row, this.stripeSectors);
  }

  #sectorsBefore(arraySector: number, disk: number): number {
    const row = this.disks * this.stripeSectors;
    const inRow = Math.min(Math.max((arraySector % row) - disk * this.stripeSectors, 0), this.stripeSectors);
    return Math.floor(arraySector / row) * this.stripeSectors + inRow;
  }
}
