// Metrics over the time of a run, from its interval summaries, which may still be growing. Only exact sums and extremes
// are used, so no histogram is unpacked, and following a run costs the controller little.
import { join } from "node:path";
import type { Labels, Source } from "../../../agent/workloads/spec.js";
import { groupBy, unique } from "../../../base/collections.js";
import { codeOf } from "../../../base/errors.js";
import { readRange } from "../../../base/files.js";
import { Tally } from "../../../base/tally.js";
import { figuresOf } from "../../../controller/analysis/metrics.js";
import type { RunRecord } from "../../../controller/results/format.js";
import { decodeIntervals } from "../../../proto/intervals.js";
import type { Interval } from "../../../proto/messages.js";
import { INTERVALS } from "../../../proto/run-files.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Chart, Line, Rule } from "../model.js";
import { rounded, words } from "./blocks.js";
import { type Kind, kindId, knownUnit } from "./kinds.js";
import { spansDecades } from "./layout.js";

const MOST_BINS = 200;
const READ_BYTES = 256 * 1024;
const MAX_MESSAGE_BYTES = 16 * 1024 ** 2;

/** Of a distribution. Any other metric has just its value. */
export type Extent = "mean" | "max";

export class Trace {
  /** The time that one point covers. It doubles whenever there would be too many. */
  binNs: number;
  #bins = new Map<number, Tally>();
  #last: { tally: Tally; lengthNs: number; endNs: number } | undefined;

  constructor(
    readonly kind: Kind,
    readonly series: { node: string; labels: Labels; source: Source },
    intervalNs: number,
  ) {
    this.binNs = intervalNs;
  }

  add({ startNs, lengthNs, columns }: Interval, column: number): void {
    const packed = columns[column];
    if (!packed || !Number.isFinite(startNs)) return;
    const tally = Tally.unpack({ ...packed, histogram: "" });
    this.#last = { tally, lengthNs, endNs: startNs + lengthNs };
    while (startNs >= this.binNs * MOST_BINS) this.#double();
    this.#put(Math.floor(startNs / this.binNs), tally);
  }

  /** As near to `binNs` as doubling gets it. */
  widenTo(binNs: number): void {
    while (2 * this.binNs <= binNs) this.#double();
  }

  /** That of the last interval. */
  latest(extent: Extent): { endNs: number; value: number | undefined } | undefined {
    return (
      this.#last && { endNs: this.#last.endNs, value: this.#figure(this.#last.tally, this.#last.lengthNs, extent) }
    );
  }

  /** Each at the end of the time that it covers. */
  points(extent: Extent): Line["points"] {
    return [...this.#bins].flatMap(([index, tally], at): Line["points"] => {
      const startNs = index * this.binNs;
      const endNs = Math.min(startNs + this.binNs, this.#last!.endNs);
      const value = this.#figure(tally, endNs - startNs, extent);
      const gap: Line["points"] = at > 0 && !this.#bins.has(index - 1) ? [[startNs, null]] : [];
      return [...gap, [endNs, value === undefined ? null : rounded(value)]];
    });
  }

  #double(): void {
    const narrow = this.#bins;
    this.#bins = new Map();
    this.binNs *= 2;
    for (const [index, bin] of narrow) this.#put(index >> 1, bin);
  }

  #put(index: number, tally: Tally): void {
    if (!this.#bins.has(index)) this.#bins.set(index, Tally.empty(false));
    this.#bins.get(index)!.add(tally);
  }

  #figure(tally: Tally, lengthNs: number, extent: Extent): number | undefined {
    const own = this.kind.reduction;
    const reduction = own !== "distribution" ? own : extent === "max" ? "peak" : "mean";
    return (figuresOf({ reduction, tally, lengthNs }) as { value: number } | undefined)?.value;
  }
}

interface IntervalsFile {
  path: string;
  offset: number;
  /** By the series' id. */
  readers: Map<number, { trace: Trace; column: number }[]>;
}

export class RunTraces {
  readonly traces: Trace[] = [];
  readonly #files: IntervalsFile[] = [];

  constructor(runDir: string, { roles, experiment }: RunRecord, kinds: readonly Kind[]) {
    const wanted = new Map(kinds.filter(({ everyNode }) => !everyNode).map((kind) => [kind.id, kind]));
    for (const { workload, node, folder, series } of roles) {
      const readers: IntervalsFile["readers"] = new Map();
      for (const { id, labels, columns, metrics, exactRows } of series) {
        const own = metrics.flatMap(({ name, unit, source, column }) => {
          const kind = wanted.get(kindId({ workload, name, unit }));
          // A single row, such as a command's ending, has no course.
          if (!kind || exactRows === 1) return [];
          const trace = new Trace(kind, { node, labels, source }, experiment.timeline.intervalNs);
          return { trace, column: columns.indexOf(column) };
        });
        if (own.length > 0) readers.set(id, own);
        this.traces.push(...own.map(({ trace }) => trace));
      }
      if (readers.size > 0) this.#files.push({ path: join(runDir, folder, INTERVALS), offset: 0, readers });
    }
  }

  /** Takes in what the files have gained, and gives how many bytes are read in all. One call at a time. */
  async catchUp(): Promise<number> {
    for (const file of this.#files) {
      for (let length = READ_BYTES; length <= MAX_MESSAGE_BYTES; ) {
        const bytes = await readRange(file.path, file.offset, length).catch((error) => {
          if (codeOf(error) !== "ENOENT") throw error;
          return Buffer.alloc(0);
        });
        const { intervals, usedBytes } = decodeIntervals(bytes);
        for (const interval of intervals)
          for (const { trace, column } of file.readers.get(interval.series) ?? []) trace.add(interval, column);
        file.offset += usedBytes;
        if (bytes.length < length) break;
        if (usedBytes === 0) length *= 4;
      }
    }
    return this.#files.reduce((all, { offset }) => all + offset, 0);
  }

  of({ id }: Kind): Trace[] {
    return this.traces.filter(({ kind }) => kind.id === id);
  }
}

/** A workload's first distribution gets a chart of its mean too. */
export function extentsOf(kind: Kind, among: readonly Kind[]): Extent[] {
  const spreads = groupBy(
    among.filter(({ reduction }) => reduction === "distribution"),
    ({ workload }) => workload,
  );
  return spreads.get(kind.workload)?.[0]?.id === kind.id ? ["mean", "max"] : ["max"];
}

export const extentName = ({ reduction }: Kind, extent: Extent): string => (reduction === "distribution" ? extent : "");

export function timeChart(
  label: string,
  extent: Extent,
  traced: readonly { name: string; colour: number; trace: Trace }[],
  more: { rules: Rule[]; where?: string; remark?: string; upTo?: number },
): Chart {
  const { kind } = traced[0]!.trace;
  // A total grows with the time that it covers, so lines can be held against each other only where that is the same.
  const isTotal = kind.reduction === "total";
  const widestNs = Math.max(...traced.map(({ trace }) => trace.binNs));
  if (isTotal) for (const { trace } of traced) trace.widenTo(widestNs);
  const spanOf = ({ binNs }: Trace): string => formatQuantity(binNs, "ns");
  const spans = unique(traced.map(({ trace }) => spanOf(trace)));
  const endsShort = traced.some(({ trace }) => (trace.latest(extent)?.endNs ?? 0) % trace.binNs !== 0);
  const lines = traced.map(({ name, colour, trace }) => ({
    name: words(name, isTotal && spans.length > 1 && `(per ${spanOf(trace)})`),
    colour,
    style: trace.series.source,
    points: trace.points(extent),
  }));
  const heights = [
    ...lines.flatMap(({ points }) => points.flatMap(([, y]) => y ?? [])),
    ...more.rules.map((one) => one.value),
  ];
  return {
    title: `${label} over time${more.where ? `, at ${more.where}` : ""}`,
    caption: words(
      kind.summary,
      `Each point covers the ${spans.join(" or ")} before it.`,
      isTotal && endsShort && "The last of a line may cover less, and so be lower.",
      more.remark,
    ),
    form: "samples",
    x: { label: "time", unit: "ns", covers: more.upTo ? [more.upTo] : [] },
    y: { label, unit: knownUnit(kind.unit), log: kind.reduction === "distribution" && spansDecades(heights) },
    lines,
    rules: more.rules,
  };
}
