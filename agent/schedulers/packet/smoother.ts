// Adaptive traffic smoothing (Kweon and Shin; Cho and Shin, RTCSA 2003), in its user-level form, where the refresh
// period shrinks in proportion to the time that has passed. One departure: it doubles at most once in each α, or one
// burst would drive it to its maximum.

export interface SmootherSettings {
  /** CBD: the credit of one refresh. */
  depthBytes: number;
  /** RPmin and RPmax. Equal for a fixed rate. */
  minPeriodNs: number;
  maxPeriodNs: number;
  /** Δ and τ: without congestion, the period shrinks by a step in every tick. */
  stepNs: number;
  tickNs: number;
  /** α: how long congestion is remembered. */
  holdNs: number;
}

export interface SmoothedLink {
  bitsPerSecond: number;
  frameBytes: number;
  /** How many smoothers share the link. */
  sharers: number;
  /** How often congestion can be seen. */
  signalPeriodNs: number;
}

export const PAPER_SETTINGS: SmootherSettings = {
  depthBytes: 1514,
  minPeriodNs: 3e6,
  maxPeriodNs: 50e6,
  stepNs: 100e3,
  tickNs: 1e6,
  holdNs: 10e6,
};

const CEILING = 0.95;
const FIXED_SHARE = 0.8;

/** A thread cannot wake for every frame of a fast link, so a refresh grants at least this much of the link's time. */
const SHORTEST_REFRESH_NS = 500e3;

export const periodAt = (bitsPerSecond: number, depthBytes: number): number => (depthBytes * 8e9) / bitsPerSecond;

/** The paper's proportions at this link's rate, with a ceiling near that rate in place of the paper's 40%. */
export function settingsFor(link: SmoothedLink, adaptive: boolean, depthBytes = depthFor(link)): SmootherSettings {
  const { tickNs, holdNs } = PAPER_SETTINGS;
  const fullNs = periodAt(link.bitsPerSecond, depthBytes);
  const fixedNs = (fullNs * link.sharers) / FIXED_SHARE;
  return {
    depthBytes,
    minPeriodNs: adaptive ? fullNs / CEILING : fixedNs,
    maxPeriodNs: adaptive ? fullNs * Math.max(40, 4 * link.sharers) : fixedNs,
    // Speeding up must wait for the evidence, so a rarer signal makes the step smaller.
    stepNs: (fullNs / 12) * Math.min(1, holdNs / link.signalPeriodNs),
    tickNs,
    holdNs,
  };
}

function depthFor({ bitsPerSecond, frameBytes }: SmoothedLink): number {
  return frameBytes * Math.ceil(SHORTEST_REFRESH_NS / periodAt(bitsPerSecond, frameBytes));
}

const [DEPTH, MIN, MAX, SHRINK, HOLD, PERIOD, CREDIT, REFRESH_AT, SHRUNK_TO, DOUBLED_AT, CELLS] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
];

/** A credit bucket for bulk traffic. A packet may leave while credit is positive, and any debt is carried over. */
export class Smoother {
  readonly #cell = new Float64Array(CELLS);

  /** It starts at `periodNs`, as far as the settings allow, with a refresh due at `startNs`. */
  constructor(settings: SmootherSettings, startNs: number, periodNs: number) {
    this.#cell[PERIOD] = periodNs;
    this.#cell[REFRESH_AT] = this.#cell[SHRUNK_TO] = startNs;
    this.#cell[DOUBLED_AT] = Number.NEGATIVE_INFINITY;
    this.configure(settings);
  }

  get periodNs(): number {
    return this.#cell[PERIOD]!;
  }

  get creditBytes(): number {
    return this.#cell[CREDIT]!;
  }

  get refreshAtNs(): number {
    return this.#cell[REFRESH_AT]!;
  }

  /** May be called while traffic runs. */
  configure({ depthBytes, minPeriodNs, maxPeriodNs, stepNs, tickNs, holdNs }: SmootherSettings): void {
    const cell = this.#cell;
    cell.set([depthBytes, minPeriodNs, maxPeriodNs, stepNs / tickNs, holdNs]);
    const periodNs = Math.min(Math.max(cell[PERIOD]!, minPeriodNs), maxPeriodNs);
    cell[REFRESH_AT] = Math.min(cell[REFRESH_AT]!, cell[SHRUNK_TO]! + cell[HOLD]! + periodNs);
    cell[PERIOD] = periodNs;
    cell[CREDIT] = Math.min(cell[CREDIT]!, depthBytes);
  }

  advance(timeNs: number): void {
    const cell = this.#cell;
    const quietNs = Math.max(0, timeNs - cell[SHRUNK_TO]!);
    cell[SHRUNK_TO]! += quietNs;
    cell[PERIOD] = Math.max(cell[MIN]!, cell[PERIOD]! - quietNs * cell[SHRINK]!);
    const refreshes = timeNs < cell[REFRESH_AT]! ? 0 : Math.floor((timeNs - cell[REFRESH_AT]!) / cell[PERIOD]) + 1;
    cell[CREDIT] = Math.min(cell[DEPTH]!, cell[CREDIT]! + refreshes * cell[DEPTH]!);
    cell[REFRESH_AT]! += refreshes * cell[PERIOD];
  }

  congest(timeNs: number): void {
    const cell = this.#cell;
    cell[SHRUNK_TO] = timeNs + cell[HOLD]!;
    if (timeNs - cell[DOUBLED_AT]! < cell[HOLD]!) return;
    cell[DOUBLED_AT] = timeNs;
    cell[PERIOD] = Math.min(cell[MAX]!, 2 * cell[PERIOD]!);
    cell[CREDIT] = Math.min(0, cell[CREDIT]!);
  }

  spend(bytes: number): void {
    this.#cell[CREDIT]! -= bytes;
  }
}
