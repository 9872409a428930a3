// How one side's runs differ from another's in one figure: as a ratio on a geometric scale, and else as a difference.
import { unique } from "../../base/collections.js";
import { averageOf, type Observation, type Scale, transformsOf, valuesOf } from "./estimates.js";
import {
  chanceOf,
  correlation,
  criticalValue,
  type Interval,
  LEAST_RUNS,
  mean,
  standardError,
  varies,
  wilsonInterval,
} from "./statistics.js";

interface Test {
  error: number;
  freedom: number;
}

/** A difference of less than this share of the values comes from rounding. */
const ROUNDING = 1e-12;

/** The values of the runs that share a block, side by side. None unless each run has a block of its own. */
function pairsOf(before: readonly Observation[], after: readonly Observation[]): [number, number][] {
  const isApart = (runs: readonly Observation[]): boolean =>
    unique(runs.flatMap(({ block }) => block ?? [])).length === runs.length;
  if (!isApart(before) || !isApart(after)) return [];
  const earlier = new Map(before.map(({ block, value }) => [block, value]));
  return after.flatMap(({ block, value }) => (earlier.has(block) ? [[earlier.get(block)!, value]] : []));
}

/**
 * Welch's test and, for runs that share their seeds, the paired one too. Pairing removes what the seed causes, but where
 * that is nothing it only loses degrees of freedom. So each test gets half the risk, and the sharper one counts.
 */
export class Contrast {
  readonly before: number;
  readonly after: number;
  /** The chance of so large a contrast between normal sides that do not differ. Undefined without `hasSpread`. */
  readonly p: number | undefined;
  /** The runs are enough, and the contrast varies between them, so there is an interval. */
  readonly hasSpread: boolean = false;
  /** Enough runs share their seeds to be paired. */
  readonly hasPairs: boolean;
  /** Pairing the runs made it sharper. */
  readonly isPaired: boolean = false;
  /** The values, as logarithms on a geometric scale. */
  readonly sides: [number[], number[]];
  readonly #errors: [number, number] = [0, 0];
  readonly #shift: number;
  readonly #unpaired: Test = { error: 0, freedom: 0 };
  readonly #paired: (Test & { correlation: number }) | undefined;

  /** Both sides must have a run. */
  constructor(
    readonly scale: Scale,
    before: readonly Observation[],
    after: readonly Observation[],
  ) {
    const [forth] = transformsOf(scale);
    const [a, b] = [valuesOf(before).map(forth), valuesOf(after).map(forth)];
    this.sides = [a, b];
    this.before = averageOf(scale, before);
    this.after = averageOf(scale, after);
    const pairs = pairsOf(before, after);
    this.hasPairs = pairs.length >= LEAST_RUNS;
    const isWhole = pairs.length === a.length && pairs.length === b.length;
    // Sums in another order could round apart.
    const isSame = isWhole && pairs.every(([x, y]) => x === y);
    if (isSame || Math.abs(this.after - this.before) <= ROUNDING * Math.abs(this.before)) this.after = this.before;
    this.#shift = forth(this.after) - forth(this.before);
    if (!this.hasEnoughRuns || !(varies(a) || varies(b))) return;

    this.#errors = [standardError(a), standardError(b)];
    const [u, v] = [this.#errors[0] ** 2, this.#errors[1] ** 2];
    const freedom = 1 / ((u / (u + v)) ** 2 / (a.length - 1) + (v / (u + v)) ** 2 / (b.length - 1));
    this.#unpaired = { error: Math.hypot(...this.#errors), freedom };
    if (this.hasPairs && varies(a) && varies(b)) {
      const [x, y] = [0, 1].map((side) => pairs.map((pair) => forth(pair[side]!))) as [number[], number[]];
      // A run without a partner still counts, as in the test of Derrick and others for partly overlapping samples.
      const shared = (correlation(x, y) * pairs.length) / Math.sqrt(a.length * b.length);
      const error = isWhole
        ? standardError(y.map((value, at) => value - x[at]!))
        : Math.sqrt(Math.max(0, u + v - 2 * shared * Math.sqrt(u * v)));
      const alone = 1 - (2 * pairs.length) / (a.length + b.length);
      this.#paired = { error, freedom: (pairs.length - 1) * (1 - alone) + freedom * alone, correlation: shared };
      this.isPaired = true;
      if (error <= ROUNDING * Math.abs(mean(a))) return;
    }
    const [unpaired, ...paired] = this.#tests.map((test) => chanceOf(this.#shift / test.error, test.freedom));
    this.hasSpread = true;
    this.isPaired = paired.some((p) => p < unpaired!);
    this.p = Math.min(1, this.#tests.length * Math.min(unpaired!, ...paired));
  }

  get runs(): [number, number] {
    return [this.sides[0].length, this.sides[1].length];
  }

  get hasEnoughRuns(): boolean {
    return Math.min(...this.runs) >= LEAST_RUNS;
  }

  /** The ratio or difference of sides that are alike. */
  get noChange(): number {
    return this.scale.geometric ? 1 : 0;
  }

  get #tests(): Test[] {
    return this.#paired ? [this.#unpaired, this.#paired] : [this.#unpaired];
  }

  /** The range that misses the true ratio or difference with this risk, had each side `growth` times its runs. */
  interval(risk: number, growth = 1): Interval {
    const [reach, pairedReach] = this.#tests.map(
      ({ freedom }) => criticalValue(risk / this.#tests.length, (freedom + 1) * growth - 1) / Math.sqrt(growth),
    );
    const isYesOrNo = this.scale.kind === "yes-no";
    const [before, after] = [this.before, this.after].map((centre, side) =>
      isYesOrNo
        ? wilsonInterval(centre, this.runs[side]! * growth, risk).map((end) => Math.abs(end - centre))
        : this.#marginsWithinRange(centre, reach! * this.#errors[side]!),
    );
    // Newcombe's way to join the sides' own intervals. It is Welch's unless one of them was cut.
    const shared = isYesOrNo ? Math.max(0, this.#paired?.correlation ?? 0) : 0;
    const most = this.#paired && !isYesOrNo ? pairedReach! * this.#paired.error : Number.POSITIVE_INFINITY;
    const joined = (x: number, y: number): number => Math.min(most, Math.sqrt((x - y) ** 2 + 2 * (1 - shared) * x * y));
    const [, back] = transformsOf(this.scale);
    return [back(this.#shift - joined(after![0]!, before![1]!)), back(this.#shift + joined(after![1]!, before![0]!))];
  }

  /** Below and above. */
  #marginsWithinRange(centre: number, margin: number): number[] {
    const { geometric, range } = this.scale;
    return range.map((end) => (geometric ? margin : Math.min(margin, Math.abs(end - centre))));
  }
}
