import { gather, type Reading } from "../analysis/readings.js";
import { relativeMargin } from "../analysis/statistics.js";
import { type Plan, pointAt, runCount, runOrder, runTimeNs } from "../experiment/plan.js";
import type { PrecisionRecord } from "../results/format.js";

interface Watch {
  /** For each valid run, the readings of each watched figure. */
  runs: Reading[][][];
  /** The widest among its series. */
  margin: number;
  settled: boolean;
}

/** The runs that a campaign has yet to start. With a precision, a point gives up its runs once it has reached that. */
export class Agenda {
  plannedRuns: number;
  /** Of the runs on it: their warm-ups and durations. */
  timeNs = 0;
  /** Backwards, so that taking the next one moves little. */
  #waiting: number[];
  readonly #watches = new Map<number, Watch>();

  constructor(
    private readonly plan: Plan,
    isFinished: (index: number) => boolean,
  ) {
    this.plannedRuns = runCount(plan);
    this.#waiting = runOrder(plan)
      .filter((index) => !isFinished(index))
      .reverse();
    for (const index of this.#waiting) this.timeNs += this.#timeOf(index);
  }

  get length(): number {
    return this.#waiting.length;
  }

  /** The indexes of the runs whose turns come first. */
  next(count: number): number[] {
    return this.#waiting.slice(-count).reverse();
  }

  take(index: number): void {
    this.#waiting.splice(this.#waiting.lastIndexOf(index), 1);
    this.timeNs -= this.#timeOf(index);
  }

  /** For another attempt, before all others. */
  putBack(index: number): void {
    this.#waiting.push(index);
    this.timeNs += this.#timeOf(index);
  }

  /** Takes a valid run's readings of its point's watched figures. `isDue` spares a run that has been attempted. */
  watch(index: number, readings: Reading[][], isDue: (index: number) => boolean): void {
    const { points, conduct } = this.plan;
    const { leastRuns, within, confidence } = conduct.precision!;
    const point = index % points.length;
    const watch = this.#watches.get(point) ?? { runs: [], margin: Number.POSITIVE_INFINITY, settled: false };
    this.#watches.set(point, watch);
    watch.runs.push(readings);
    const margins = readings.flatMap((_, subject) => {
      const series = [...gather(watch.runs.map((run) => run[subject]!)).values()];
      // A figure that some runs lack is not precise, however well the rest agree.
      if (series.length === 0 || series.some(({ length }) => length < watch.runs.length))
        return Number.POSITIVE_INFINITY;
      return series.map((values) => relativeMargin(values, confidence));
    });
    watch.margin = Math.max(...margins);
    if (watch.settled || watch.runs.length < leastRuns || watch.margin > within) return;
    watch.settled = true;
    const kept = this.#waiting.filter((one) => one % points.length !== point || isDue(one));
    const dropped = this.#waiting.length - kept.length;
    this.plannedRuns -= dropped;
    this.timeNs -= dropped * this.#timeOf(index);
    this.#waiting = kept;
  }

  /** Undefined without a precision. */
  precision(): PrecisionRecord[] | undefined {
    const { precision } = this.plan.conduct;
    if (!precision) return undefined;
    return this.plan.points.map(({ point }, index) => {
      const { runs = [], margin = Number.POSITIVE_INFINITY } = this.#watches.get(index) ?? {};
      const met = runs.length >= precision.leastRuns && margin <= precision.within;
      return { point, runs: runs.length, margin: Number.isFinite(margin) ? margin : null, met };
    });
  }

  #timeOf(index: number): number {
    return runTimeNs(pointAt(this.plan, index).experiment);
  }
}
