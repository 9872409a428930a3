// Only the parts that are used: the library's index also sets up WebAssembly and a locale, in every runner.
import float64 from "hdr-histogram-js/dist/Float64Histogram.js";
import "hdr-histogram-js/dist/JsHistogram.encoding.js";
import { type Buckets, bucketsOf, valueAtRank } from "./histogram-buckets.js";

/** A tally as it is sent and stored. `histogram` is HdrHistogram's compressed Base64 form, or empty. */
export interface PackedTally {
  count: number;
  sum: number;
  min: number;
  max: number;
  squares: number;
  histogram: string;
  /** What 1 in the histogram stands for. 0 is 1. */
  resolution: number;
}

/** Of three digits, so with 1024 steps to each power of two. The library finds a step with a logarithm and two powers. */
class QuickHistogram extends float64.default {
  override countsArrayIndex(value: number): number {
    if (!(value >= 0 && value < 2 ** 31)) return super.countsArrayIndex(value);
    const bucket = Math.max(0, 21 - Math.clz32(value));
    return (bucket << 10) + (value >> bucket);
  }
}

const newHistogram = (): QuickHistogram => Object.assign(new QuickHistogram(1, 2, 3), { autoResize: true });

/**
 * Sums up a column of samples. Count, sum, minimum and maximum are exact. With a histogram, it takes values from zero
 * up, rounds them to its resolution, and gives percentiles that are never below the true one and at most 0.1% above.
 */
export class Tally {
  count = 0;
  sum = 0;
  min = Number.POSITIVE_INFINITY;
  max = Number.NEGATIVE_INFINITY;
  /** The sum of the squared deviations from the mean, kept by Welford's and Chan's updates. */
  squares = 0;
  #histogram: QuickHistogram | undefined;
  /** In place of the histogram, while it is as it was unpacked. */
  #buckets: Buckets | undefined;
  #resolution: number;

  private constructor(histogram: QuickHistogram | undefined, resolution: number) {
    this.#histogram = histogram;
    this.#resolution = resolution || 1;
  }

  static empty(withHistogram: boolean, resolution = 1): Tally {
    return new Tally(withHistogram ? newHistogram() : undefined, resolution);
  }

  static unpack({ count, sum, min, max, squares, histogram, resolution }: PackedTally): Tally {
    const tally = new Tally(undefined, resolution);
    if (histogram) tally.#buckets = bucketsOf(histogram);
    return count > 0 ? Object.assign(tally, { count, sum, min, max, squares }) : tally;
  }

  record(value: number): void {
    if (this.#buckets) this.#expand();
    this.#histogram?.recordValue(Math.round(value / this.#resolution));
    if (this.count > 0) this.squares += ((value - this.sum / this.count) ** 2 * this.count) / (this.count + 1);
    this.count++;
    this.sum += value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
  }

  add(other: Tally): void {
    this.#expand();
    if (other.#histogram || other.#buckets) {
      // An empty tally is packed without its histogram.
      if (this.count === 0) {
        this.#histogram ??= newHistogram();
        this.#resolution = other.#resolution;
      }
      if (other.#histogram) this.#histogram?.add(other.#histogram);
      this.#recordAll(other.#buckets ?? []);
    }
    const pairs = this.count * other.count;
    const gap = pairs > 0 ? other.sum / other.count - this.sum / this.count : 0;
    this.squares += other.squares + (pairs > 0 ? (gap ** 2 * pairs) / (this.count + other.count) : 0);
    this.count += other.count;
    this.sum += other.sum;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
  }

  reset(): void {
    this.#expand();
    this.#histogram?.reset();
    this.count = 0;
    this.sum = 0;
    this.squares = 0;
    this.min = Number.POSITIVE_INFINITY;
    this.max = Number.NEGATIVE_INFINITY;
  }

  /** By nearest rank: the smallest value that `percent` of the samples do not exceed. */
  percentile(percent: number): number {
    if (!(this.#histogram ?? this.#buckets) || this.count === 0)
      throw new Error("a percentile needs a histogram with samples");
    // The rank is rounded here, and asked for by its middle, so that 99.9% of 1000 is 999 whatever the float error.
    const rank = Math.max(1, Math.ceil(Number(((percent * this.count) / 100).toPrecision(14))));
    const steps = this.#buckets
      ? valueAtRank(this.#buckets, rank)
      : this.#histogram!.getValueAtPercentile(((rank - 0.5) / this.count) * 100);
    const value = this.#resolution === 1 ? steps : Number((steps * this.#resolution).toPrecision(15));
    return Math.min(Math.max(value, this.min), this.max);
  }

  pack(): PackedTally {
    if (this.count === 0) return { count: 0, sum: 0, min: 0, max: 0, squares: 0, histogram: "", resolution: 0 };
    this.#expand();
    const histogram = this.#histogram ? this.#histogram.encodeIntoCompressedBase64() : "";
    const { count, sum, min, max, squares } = this;
    return { count, sum, min, max, squares, histogram, resolution: this.#resolution === 1 ? 0 : this.#resolution };
  }

  #expand(): void {
    if (!this.#buckets) return;
    this.#histogram = newHistogram();
    this.#recordAll(this.#buckets);
    this.#buckets = undefined;
  }

  #recordAll(buckets: Buckets): void {
    // The highest first, so that the histogram grows once.
    for (const [value, count] of buckets.toReversed()) this.#histogram?.recordValueWithCount(value, count);
  }
}
