// Where requests come from. A source keeps all its state in shared cells, so whichever thread holds the lock can advance it.
import { deriveSeed, uniformAt } from "../../../base/random.js";
import type { RequestSettings } from "./request-settings.js";

/** A request, as in a shipped trace. The deadline counts from the arrival; in a trace, 0 leaves it to the settings. */
export const [TIME, SECTOR, SECTORS, WRITES, DEADLINE, REQUEST_CELLS] = [0, 1, 2, 3, 4, 5] as const;

/** After the request come its number, and each stream's next sector and the requests that it has left. */
const [NUMBER, STREAMS] = [5, 6];

export const sourceCells = ({ streams }: RequestSettings): number => STREAMS + 2 * streams.count;

const DRAWS = ["gap", "size", "place", "kind", "slack", "sequential", "stream"];
const [GAP_DRAW, SIZE_DRAW, PLACE_DRAW, KIND_DRAW, SLACK_DRAW, SEQUENTIAL_DRAW, STREAM_DRAW] = [0, 1, 2, 3, 4, 5, 6];

/** The I2O timeout: a base, and so much more for each sector. */
const [TIMEOUT_NS, TIMEOUT_NS_PER_SECTOR] = [6e6, 0.1e6 / 128];

/** The same seed gives the same requests, whatever serves them. */
export class RequestSource {
  readonly #seeds: Int32Array;
  readonly #draws = new Float64Array(DRAWS.length);

  /**
   * `next` holds the coming request after each `advance`. Its time is infinite at the end of a trace. A trace's times are
   * in ns; generated ones are in mean gaps, for the caller to scale.
   */
  constructor(
    private readonly settings: RequestSettings,
    private readonly arraySectors: number,
    seed: number,
    private readonly trace: Float64Array | undefined,
    readonly next: Float64Array = new Float64Array(sourceCells(settings)),
  ) {
    this.#seeds = Int32Array.from(DRAWS, (use) => deriveSeed(seed, use));
  }

  advance(): void {
    const { next, settings } = this;
    this.#draw();
    if (this.trace) this.#replay(this.trace);
    else this.#generate();
    const { min, max } = settings.slack;
    const slack = min + Math.floor(this.#draws[SLACK_DRAW]! * (max - min + 1));
    const timeoutNs = Math.round(slack * (TIMEOUT_NS + next[SECTORS]! * TIMEOUT_NS_PER_SECTOR));
    next[DEADLINE] = next[DEADLINE] || settings.deadlineNs || timeoutNs;
    next[NUMBER]!++;
  }

  #draw(): void {
    const number = this.next[NUMBER]! | 0;
    for (let use = 0; use < this.#draws.length; use++) this.#draws[use] = uniformAt(this.#seeds[use]!, number);
  }

  #replay(trace: Float64Array): void {
    const at = this.next[NUMBER]! * REQUEST_CELLS;
    const ended = at >= trace.length;
    const from = Math.min(at, trace.length - REQUEST_CELLS);
    for (let cell = 0; cell < REQUEST_CELLS; cell++) this.next[cell] = trace[from + cell]!;
    this.next[TIME]! += ended ? Number.POSITIVE_INFINITY : 0;
  }

  #generate(): void {
    const { next, settings } = this;
    const { minSectors, maxSectors, alignSectors, burst } = settings;
    const draws = this.#draws;
    const gap = settings.periodic ? Math.min(1, next[NUMBER]!) : -Math.log(1 - draws[GAP_DRAW]!);
    next[TIME]! += next[NUMBER]! % burst === 0 ? gap * burst : 0;
    next[SECTORS] =
      minSectors + Math.floor(draws[SIZE_DRAW]! * ((maxSectors - minSectors) / alignSectors + 1)) * alignSectors;
    const places = Math.floor((this.arraySectors - next[SECTORS]!) / alignSectors) + 1;
    next[SECTOR] = Math.floor(draws[PLACE_DRAW]! * places) * alignSectors;
    next[WRITES] = draws[KIND_DRAW]! < settings.reads ? 0 : 1;
    next[DEADLINE] = 0;
    if (settings.streams.count > 0 && draws[SEQUENTIAL_DRAW]! < settings.streams.share) this.#continueStream();
  }

  #continueStream(): void {
    const { next } = this;
    const { count, length } = this.settings.streams;
    const at = STREAMS + 2 * Math.floor(this.#draws[STREAM_DRAW]! * count);
    const goesOn = next[at]! + next[SECTORS]! <= this.arraySectors && next[at + 1]! > 0;
    if (goesOn) next[SECTOR] = next[at]!;
    next[at] = next[SECTOR]! + next[SECTORS]!;
    next[at + 1] = (goesOn ? next[at + 1]! : length) - 1;
  }
}
