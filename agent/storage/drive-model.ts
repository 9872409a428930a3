// Seek, rotation and transfer from Park and Shin, "Rigorous Modeling of Disk Performance for Real-Time Applications".
// Departure: there are no bad sectors. Sectors fill a track, then the heads, then the cylinders.
import { sum } from "../../base/collections.js";
import { Head, type Job, type Mechanics } from "../schedulers/disk/job.js";
import { capacitySectors, type Drive } from "./drives.js";

/** Times are rounded to whole ns, and that must not cost a revolution. */
const TOLERANCE_NS = 100;

/** A disk that is spread over the surface keeps pieces of 1 MiB together. */
const PIECE_SECTORS = 2048;

/** The first passing of a sector, which comes after `phaseNs` and then at each revolution, that the seek allows. */
export function positioningNs(phaseNs: number, seekNs: number, revolutionNs: number): number {
  return phaseNs + Math.ceil((seekNs - phaseNs - TOLERANCE_NS) / revolutionNs) * revolutionNs;
}

/** A zone, placed. Its times are those of one read of the whole disk, from sector 0 at time zero. */
class Band {
  firstSector = 0;
  firstCylinder = 0;
  sectorsPerTrack = 0;
  startNs = Number.NaN;
  /** When each track of a cylinder starts, and then the next cylinder. */
  tracksNs = new Float64Array(0);
}

export class DriveModel implements Mechanics {
  readonly revolutionNs: number = Number.NaN;
  readonly hitNs: number;
  readonly #heads: number;
  readonly #bands: Band[] = [];
  /** By distance. A distance of zero holds the head switch. */
  readonly #seeksNs: Int32Array;
  readonly #pieceGap: number;
  readonly #detour = new Head();
  // What #locate found.
  #cylinder = 0;
  #track = 0;
  #startNs = Number.NaN;
  #endNs = Number.NaN;

  /** The disk's `sectors` lie at the outer edge, or are `spread` evenly over the whole surface. */
  constructor(drive: Drive, sectors: number, spread: boolean) {
    this.revolutionNs = 60e9 / drive.rpm;
    this.hitNs = Math.round(drive.hitMs * 1e6);
    this.#heads = drive.zones[0]!.skewsMs.length;
    let [firstSector, firstCylinder, startNs] = [0, 0, 0];
    for (const { lastCylinder, sectorsPerTrack, skewsMs } of drive.zones) {
      const tracksNs = Float64Array.from(
        { length: this.#heads + 1 },
        (_, head) => head * this.revolutionNs + sum(skewsMs.slice(0, head)) * 1e6,
      );
      this.#bands.push(Object.assign(new Band(), { firstSector, firstCylinder, sectorsPerTrack, startNs, tracksNs }));
      const cylinders = lastCylinder + 1 - firstCylinder;
      firstSector += cylinders * this.#heads * sectorsPerTrack;
      firstCylinder += cylinders;
      startNs += cylinders * tracksNs[this.#heads]!;
    }
    this.#seeksNs = Int32Array.from({ length: firstCylinder }, (_, distance) =>
      Math.round((distance > 0 ? drive.seekMs(distance) : drive.headSwitchMs) * 1e6),
    );
    this.#pieceGap = spread ? Math.floor((capacitySectors(drive) - sectors) / Math.ceil(sectors / PIECE_SECTORS)) : 0;
  }

  place(job: Job): void {
    const first = job.sector + Math.floor(job.sector / PIECE_SECTORS) * this.#pieceGap;
    this.#locate(first);
    job.cylinder = this.#cylinder;
    job.track = this.#track;
    job.passNs = this.#startNs;
    this.#locate(first + job.span - 1);
    job.endCylinder = this.#cylinder;
    job.endTrack = this.#track;
    job.transferNs = Math.round(this.#endNs - job.passNs);
  }

  seekCost(head: Head, job: Job): number {
    return head.track === job.track ? 0 : this.#seeksNs[Math.abs(head.cylinder - job.cylinder)]!;
  }

  accessCost(head: Head, job: Job): number {
    const waitNs = positioningNs(job.passNs - head.timeNs, this.seekCost(head, job), this.revolutionNs);
    return Math.round(waitNs) | 0;
  }

  serve(head: Head, job: Job): void {
    head.timeNs += this.accessCost(head, job) + job.transferNs;
    head.moveOver(job);
  }

  isOnTheWay(head: Head, job: Job, target: Job): boolean {
    const detour = this.#detour;
    detour.copy(head);
    this.serve(detour, job);
    const delayNs = detour.timeNs + this.accessCost(detour, target) - head.timeNs - this.accessCost(head, target);
    return delayNs < TOLERANCE_NS;
  }

  /** The longest that a job of `span` sectors takes within the first `sectors`, from wherever the head is among them. */
  worstServiceNs(job: Job, sectors: number): number {
    job.sector = sectors - job.span;
    this.place(job);
    const zones = this.#bands.filter(({ firstCylinder }) => firstCylinder <= job.endCylinder);
    const sectorsPerTrack = Math.min(...zones.map((band) => band.sectorsPerTrack));
    const trackNs = Math.max(
      ...zones.flatMap(({ tracksNs }) => [...tracksNs.slice(1).map((ns, head) => ns - tracksNs[head]!)]),
    );
    const skewsNs = Math.ceil((job.span - 1) / sectorsPerTrack) * (trackNs - this.revolutionNs);
    const seekNs = Math.max(...this.#seeksNs.subarray(0, job.endCylinder + 1));
    return Math.ceil(seekNs + this.revolutionNs * (1 + job.span / sectorsPerTrack) + skewsNs);
  }

  #locate(sector: number): void {
    let zone = this.#bands.length - 1;
    while (this.#bands[zone]!.firstSector > sector) zone--;
    const band = this.#bands[zone]!;
    const track = Math.floor((sector - band.firstSector) / band.sectorsPerTrack);
    const cylinder = Math.floor(track / this.#heads);
    const sectorNs = this.revolutionNs / band.sectorsPerTrack;
    this.#cylinder = band.firstCylinder + cylinder;
    this.#track = band.firstCylinder * this.#heads + track;
    this.#startNs =
      band.startNs +
      cylinder * band.tracksNs[this.#heads]! +
      band.tracksNs[track % this.#heads]! +
      ((sector - band.firstSector) % band.sectorsPerTrack) * sectorNs;
    this.#endNs = this.#startNs + sectorNs;
  }
}
