/** A bounded queue of amounts of CPU time, each with a time. It allocates nothing. */
export class Portions {
  /** Set these two, then call `push`. */
  timeNs = Number.NaN;
  amountNs = Number.NaN;
  readonly times: Float64Array;
  readonly amounts: Float64Array;
  /** The place of the oldest in `times` and `amounts`. */
  first = 0;
  size = 0;

  /** Once it is full, a new amount joins the newest, and they have the time that `keeps` says. */
  constructor(
    capacity: number,
    private readonly keeps: "earlier" | "later",
  ) {
    this.times = new Float64Array(capacity);
    this.amounts = new Float64Array(capacity);
  }

  push(): void {
    const { length } = this.times;
    const newest = (this.first + this.size + length - 1) % length;
    if (this.size === length || (this.size > 0 && this.times[newest] === this.timeNs)) {
      this.amounts[newest]! += this.amountNs;
      if (this.keeps === "later") this.times[newest] = this.timeNs;
      return;
    }
    const place = (this.first + this.size++) % length;
    this.times[place] = this.timeNs;
    this.amounts[place] = this.amountNs;
  }

  /** Takes `amountNs` off the oldest, which goes once nothing is left of it. */
  take(): void {
    this.amounts[this.first]! -= this.amountNs;
    if (this.amounts[this.first]! > 0) return;
    this.first = (this.first + 1) % this.times.length;
    this.size--;
  }
}
