import { uniformAt } from "../../../../base/random.js";

/** Of a time. It is uniform, unless it has `exponentialNs` or `table`. */
export interface Distribution {
  minNs: number;
  maxNs: number;
  /** The mean of an exponential part that comes on top of `minNs`. A draw above `maxNs` is cut to that. */
  exponentialNs?: number;
  /** In rising order. The probabilities add up to 1. */
  table?: { valueNs: number; probability: number }[];
}

export function meanOf({ minNs, maxNs, exponentialNs, table }: Distribution): number {
  if (table) return table.reduce((total, { valueNs, probability }) => total + valueNs * probability, 0);
  return exponentialNs ? minNs - exponentialNs * Math.expm1((minNs - maxNs) / exponentialNs) : (minNs + maxNs) / 2;
}

/** The probability of a draw of at most `valueNs`. */
export function chanceUpTo({ minNs, maxNs, exponentialNs, table }: Distribution, valueNs: number): number {
  if (valueNs >= maxNs) return 1;
  if (valueNs < minNs) return 0;
  if (table) return table.reduce((total, entry) => total + (entry.valueNs <= valueNs ? entry.probability : 0), 0);
  const reachNs = Math.floor(valueNs) - minNs + 1;
  return exponentialNs ? -Math.expm1(-reachNs / exponentialNs) : reachNs / (maxNs - minNs + 1);
}

/** The least value that a draw stays within with at least this probability. */
export function quantileOf(distribution: Distribution, probability: number): number {
  let [low, high] = [distribution.minNs, distribution.maxNs];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (chanceUpTo(distribution, middle) >= probability - 1e-12) high = middle;
    else low = middle + 1;
  }
  return low;
}

const [MIN, MAX, EXPONENTIAL, SEED] = [0, 1, 2, 3];

/** Draws whole nanoseconds without allocating. */
export class Sampler {
  /** The last draw. */
  valueNs = Number.NaN;
  readonly #cells: Float64Array;
  readonly #values: Float64Array;
  readonly #reaches: Float64Array;

  constructor({ minNs, maxNs, exponentialNs = 0, table = [] }: Distribution, seed: number) {
    this.#cells = Float64Array.of(minNs, maxNs, exponentialNs, seed | 0);
    this.#values = Float64Array.from(table, ({ valueNs }) => valueNs);
    let reach = 0;
    this.#reaches = Float64Array.from(table, ({ probability }) => {
      reach += probability;
      return reach;
    });
  }

  /** The same index always gives the same value. */
  draw(index: number): void {
    const cells = this.#cells;
    const uniform = uniformAt(cells[SEED]! | 0, index);
    if (this.#values.length > 0) {
      let low = 0;
      for (let high = this.#values.length - 1; low < high; ) {
        const middle = (low + high) >> 1;
        if (uniform < this.#reaches[middle]!) high = middle;
        else low = middle + 1;
      }
      this.valueNs = this.#values[low]!;
    } else if (cells[EXPONENTIAL]! > 0) {
      this.valueNs = Math.min(cells[MIN]! + Math.floor(-cells[EXPONENTIAL]! * Math.log(1 - uniform)), cells[MAX]!);
    } else {
      this.valueNs = cells[MIN]! + Math.floor(uniform * (cells[MAX]! - cells[MIN]! + 1));
    }
  }
}
