// The table of every figure at every point.
import { sum, unique } from "../../../base/collections.js";
import type { Side } from "../../../controller/comparison/sides.js";
import { AVERAGES } from "../../../controller/comparison/words.js";
import type { Block, Cell } from "../model.js";
import { fold, table, text, words } from "./blocks.js";
import { byWorkload, type Kind, show, subjectOf } from "./kinds.js";
import { hasSpread, omissionIn, pooledDistribution, predictionsIn, sourceOf } from "./pooling.js";
import type { Entry, Study, Track } from "./study.js";

export const FIGURES_METHOD = `${AVERAGES} The pooled ones and the max of all are those of all runs' samples together.`;

function cellsOf({ results, summary }: Study, track: Track, point: Side, entries: Entry[]): Cell[] {
  const { kind, key } = track;
  const source = sourceOf(entries);
  const cell = (value: number | undefined): Cell =>
    value === undefined ? "" : { text: show(value, kind.unit), source };
  const average = results.estimate(point, subjectOf(kind, kind.reduction === "distribution" ? "mean" : "value"), key);
  const percentiles = [50, 99, 99.9].map((percent) =>
    hasSpread(track) ? results.estimate(point, subjectOf(kind, percent), key)?.value : undefined,
  );
  const pooled = kind.reduction === "distribution" ? pooledDistribution(summary.dir, entries) : undefined;
  const tail = entries.length > 1 && hasSpread(track) ? pooled : undefined;
  const highest = kind.reduction === "peak" && average ? Math.max(...average.runs) : pooled?.max;
  const omission = omissionIn(entries, kind);
  const predicted = kind.predictions.flatMap((name) => {
    const values = predictionsIn(entries, kind, name).flatMap((one) => one?.value ?? []);
    const ends = [Math.min(...values), Math.max(...values)].map((end) => show(end, kind.unit));
    return values.length > 0 ? unique(ends).join(" to ") : [];
  });
  const samples = sum(entries.map(({ run, metric }) => point.countsOf(run).of(metric) ?? Number.NaN));
  return [
    `${entries.length}`,
    average ? cell(average.value) : { text: "no data", tone: "quiet" },
    (average?.interval() ?? []).map((end) => show(end, kind.unit)).join(" to "),
    ...[...percentiles, tail?.p99, tail?.p999, highest].map(cell),
    words(samples >= 0 && show(samples, "count"), omission && `(${omission})`),
    predicted.length > 0 ? { text: predicted.join(", "), source: "predicted" } : "",
  ];
}

/** A row for each series of these metrics at each point. */
export function figureTable(study: Study, kinds: readonly Kind[], most: number): Block[] {
  const all = kinds
    .flatMap((kind) => study.tracksOf(kind))
    .flatMap((track) => [...track.entries].map(([point, entries]) => ({ track, point, entries })));
  const rows = all
    .slice(0, most)
    .map(({ track, point, entries }) => [
      words(track.kind.name, sourceOf(entries) === "modelled" && "(modelled)"),
      track.name,
      study.points.length > 1 ? point.name : "",
      ...cellsOf(study, track, point, entries),
    ]);
  const head = [
    ...["metric", "series", "point", "runs", "mean", `${show(study.confidence, "ratio")} interval`],
    ...["p50", "p99", "p99.9", "pooled p99", "pooled p99.9", "max of all", "samples in all", "predicted"],
  ];
  const cut = `The table of ${kinds[0]?.workload} has the first ${most} of its ${all.length} rows.`;
  return [...table(head, rows, 3), ...(all.length > most ? [study.thin(cut)] : [])];
}

export function figureBlocks(study: Study): Block[] {
  const workloads = byWorkload(study.kinds);
  const most = Math.ceil((2 * study.limits.rows) / Math.max(2, workloads.size));
  const folds = [...workloads].flatMap(([name, kinds]) => {
    const mainFirst = kinds.toSorted((a, b) => Number(!a.headline) - Number(!b.headline));
    return fold(name, figureTable(study, mainFirst, most));
  });
  return folds.length > 0 ? [text(FIGURES_METHOD, "quiet"), ...folds] : [];
}
