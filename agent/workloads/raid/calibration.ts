import { nowNs } from "../../host/clock.js";
import { Job } from "../../schedulers/disk/job.js";
import type { MeasuredMechanics } from "../../storage/measured-mechanics.js";
import type { CheckedDisk } from "./checked-disk.js";
import { calibrationSectors } from "./demand.js";
import type { RaidParameters } from "./parameters.js";
import { type RequestSource, SECTOR, SECTORS, TIME, WRITES } from "./requests.js";
import { Striping } from "./striping.js";

const LIMIT_NS = 1e9;
const MAX_JOBS = 4000;

/** Times a real disk on requests like the run's, one after another, for up to a second. */
export class Calibration {
  readonly #job = new Job();
  readonly #striping: Striping;
  #writableSectors: number;
  #requests = 0;
  #jobs = 0;

  constructor(
    parameters: RaidParameters,
    private readonly disk: CheckedDisk,
    private readonly mechanics: MeasuredMechanics,
    private readonly source: RequestSource,
  ) {
    this.#striping = new Striping(parameters.disks.count, parameters.stripeSectors);
    this.#writableSectors = calibrationSectors(parameters);
  }

  /** Gives the disk's mean time for each of the array's requests, or 0 if it had no job. */
  run(): number {
    const startNs = nowNs();
    while (this.#jobs < MAX_JOBS && nowNs() - startNs < LIMIT_NS && this.#step());
    return this.#jobs > 0 ? (nowNs() - startNs) / this.#requests : 0;
  }

  #step(): boolean {
    const { disk, source } = this;
    const job = this.#job;
    source.advance();
    if (source.next[TIME] === Number.POSITIVE_INFINITY) return false;
    this.#striping.cut(source.next[SECTOR]! | 0, source.next[SECTORS]! | 0, disk.number, job);
    job.span = job.sectors;
    job.writes = source.next[WRITES] === 1;
    this.#writableSectors -= job.writes ? job.sectors : 0;
    if (this.#writableSectors < 0) return false;
    this.#requests++;
    if (job.sectors === 0) return true;
    disk.exercise(job);
    this.mechanics.learn(job, disk.endNs - disk.startNs);
    this.#jobs++;
    return true;
  }
}
