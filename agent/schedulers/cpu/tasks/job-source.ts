import { deriveSeed } from "../../../../base/random.js";
import { jobsWithin, warmupJobs } from "../../../workloads/releases.js";
import { Sampler } from "./distribution.js";
import { costsOf, type Task } from "./task.js";

export interface Span {
  warmupNs: number;
  durationNs: number;
}

const [OFFSET, PERIOD, END] = [0, 1, 2];
const [TIMETABLE, GAPS, LIST] = [0, 1, 2];

/** A task's jobs, one after another. They follow from the seed alone, so every scheduler gets the same ones. */
export class JobSource {
  /** Those of the present job. Numbers rise, and those of a periodic task's warm-up are negative. */
  number = 0;
  releaseNs = Number.NaN;
  costNs = Number.NaN;
  readonly #kind: number;
  readonly #cells: Float64Array;
  readonly #listed: Float64Array;
  readonly #costs: Sampler;
  readonly #gaps: Sampler;
  /** The timetable leaves out the numbers from this one to 0, which an offset past the period puts after time zero. */
  readonly #warmupEnd: number;
  readonly #end: number;

  constructor(task: Task, seed: number, { warmupNs, durationNs }: Span) {
    const { offsetNs, periodNs, gaps, releasesNs } = task;
    this.#kind = releasesNs ? LIST : gaps ? GAPS : TIMETABLE;
    this.#cells = Float64Array.of(gaps ? offsetNs - warmupNs : offsetNs, periodNs, durationNs);
    this.#listed = Float64Array.from(releasesNs?.filter((timeNs) => timeNs < durationNs) ?? []);
    this.#costs = new Sampler(costsOf(task), seed);
    this.#gaps = new Sampler(gaps ?? { minNs: 0, maxNs: 0 }, gaps ? deriveSeed(seed, "gaps") : 0);
    const warmup = this.#kind === TIMETABLE && warmupNs > 0 ? warmupJobs(task, warmupNs) : { first: 0, end: 0 };
    this.number = (warmup.first - 1) | 0;
    this.#warmupEnd = warmup.end;
    this.#end = this.#kind === TIMETABLE ? jobsWithin(task, durationNs) | 0 : this.#listed.length;
  }

  /** Moves to the next job, and tells whether there is one. It allocates nothing. */
  advance(): boolean {
    const cells = this.#cells;
    const next = this.number + 1;
    const number = (+(next < 0) & +(next >= this.#warmupEnd)) === 1 ? 0 : next;
    this.number = number;
    this.#costs.draw(number);
    this.costNs = this.#costs.valueNs;
    if (this.#kind === GAPS) {
      this.#gaps.draw(number);
      // A sporadic task starts at its offset, and an aperiodic one a gap later, as a Poisson process does.
      const stepNs = cells[PERIOD]! + this.#gaps.valueNs;
      cells[OFFSET]! += number === 0 && cells[PERIOD]! > 0 ? 0 : stepNs;
      this.releaseNs = cells[OFFSET]!;
      return this.releaseNs < cells[END]!;
    }
    if (number >= this.#end) return false;
    this.releaseNs = this.#kind === LIST ? this.#listed[number]! : cells[OFFSET]! + number * cells[PERIOD]!;
    return true;
  }
}

export interface Release {
  number: number;
  releaseNs: number;
}

export function listReleases(task: Task, seed: number, span: Span, most: number): Release[] {
  const source = new JobSource(task, seed, span);
  const releases: Release[] = [];
  while (releases.length < most && source.advance())
    releases.push({ number: source.number, releaseNs: source.releaseNs });
  return releases;
}
