// The tables that end `rtbed run`: each workload's main figures, with a row for each series at each point.
import { isDeepStrictEqual } from "node:util";
import { specFor } from "../../agent/workloads/catalog.js";
import type { Labels, WorkloadSpec } from "../../agent/workloads/spec.js";
import { groupBy, unique } from "../../base/collections.js";
import { formatPairs, spell } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import { mean, varies } from "../analysis/statistics.js";
import { usualMetrics } from "../comparison/figures.js";
import { describeOmission } from "../comparison/omissions.js";
import type { Results } from "../comparison/results.js";
import type { Side } from "../comparison/sides.js";
import { AVERAGES } from "../comparison/words.js";
import type { Subject } from "../experiment/model.js";
import { spelt } from "../experiment/subjects.js";
import { table } from "./output.js";

/** One metric of one series at one point. */
interface Entry {
  subjects: Subject[];
  side: Side;
  key: string;
  labels: Labels;
  /** Empty unless it tells the series from others. */
  node: string;
}

export function showFigures(results: Results): string {
  const sides = results.campaigns[0]!.filter(({ valid }) => valid.length > 0);
  const entries = usualMetrics(sides)
    .filter(({ isMain }) => isMain)
    .flatMap(({ subjects }) =>
      [...results.seriesOf(subjects[0]!)].flatMap(([key, { node }]) =>
        sides.flatMap((side): Entry[] => {
          const series = side.dataOf(subjects[0]!).series.get(key);
          return series ? [{ subjects, side, key, labels: series.labels, node }] : [];
        }),
      ),
    );
  const hasRepetitions = sides.some(({ valid }) => valid.length > 1);
  const sections = [...groupBy(entries, ({ subjects }) => subjects[0]!.workload)].map(([name, own]) => {
    const spec = specFor(own[0]!.side.workloads.find((one) => one.name === name)!);
    return new WorkloadView(results, spec, hasRepetitions).show(name, own);
  });
  const method = `${AVERAGES}\nThe samples are the fewest that one run had.`;
  return [...sections, ...(sections.length > 0 && hasRepetitions ? [method] : [])].join("\n\n");
}

class WorkloadView {
  readonly #notes: string[] = [];

  constructor(
    private readonly results: Results,
    private readonly spec: WorkloadSpec,
    private readonly hasRepetitions: boolean,
  ) {}

  /** Metrics share a table if they have the same labels. */
  show(name: string, entries: readonly Entry[]): string {
    const alike = groupBy(entries, ({ labels, node }) => JSON.stringify([Object.keys(labels), node !== ""]));
    const tables = [...alike.values()].map((same) => this.#table(same));
    const notes = this.#notes.map((text, index) => `${"*".repeat(index + 1)} ${text}`);
    return [`${name} (${this.spec.type})`, ...tables, ...notes].join("\n");
  }

  #table(entries: readonly Entry[]): string {
    const series = groupBy(entries, ({ labels, node }) => JSON.stringify([labels, node]));
    const rows = [...series.values()].flatMap((same) => [...groupBy(same, ({ side }) => side.name).values()]);
    const metrics = unique(entries.map(({ subjects }) => subjects));
    const columns = metrics.map((subjects) =>
      this.#columns(
        subjects,
        rows.map((row) => row.find((one) => one.subjects === subjects)),
      ),
    );
    // Neighbours with equal counts of samples share the last one's.
    const shown = columns.flatMap((own, at) =>
      isDeepStrictEqual(own.at(-1), columns[at + 1]?.at(-1)) ? own.slice(0, -1) : own,
    );
    const omissionOf = ({ side, subjects, key }: Entry): string =>
      describeOmission(this.results.estimate(side, subjects[0]!, key)?.omission);
    shown.push(["remarks", ...rows.map((row) => unique(row.map(omissionOf)).filter(Boolean).join("; "))]);
    const names = [...Object.keys(entries[0]!.labels), "node", ...Object.keys(entries[0]!.side.point)];
    const starts = rows.map((row) => {
      const { labels, node, side } = row[0]!;
      // A valid run may lack a figure, as when its command failed.
      const counts = row.flatMap(
        ({ subjects, key }) => this.results.estimate(side, subjects[0]!, key)?.runs.length ?? [],
      );
      const runs = unique([Math.min(side.valid.length, ...counts), side.valid.length]).join(" of ");
      return [...Object.values(labels), node, ...Object.values(side.point).map(spell), runs];
    });
    const lines = [[...names, "runs"], ...starts].map((start, at) => [...start, ...shown.map((column) => column[at]!)]);
    return table(lines, names.length);
  }

  /** Each starts with its heading. The last has the samples. */
  #columns(subjects: readonly Subject[], rows: readonly (Entry | undefined)[]): string[][] {
    const first = subjects[0]!;
    const { metric, statistic } = first;
    const column = (heading: string, cellOf: (entry: Entry) => string): string[] => [
      heading,
      ...rows.map((entry) => (entry ? cellOf(entry) : "")),
    ];
    const figure = (heading: string, subject: Subject, ofRuns?: (runs: number[]) => number): string[] =>
      column(heading, ({ side, key }) => {
        const estimate = this.results.estimate(side, subject, key);
        if (!estimate) return "no data";
        const { source, units } = side.dataOf(subject);
        const mark = source === "modelled" ? this.#mark("modelled, not measured") : "";
        return formatQuantity(ofRuns?.(estimate.runs) ?? estimate.value, [...units][0] ?? subject.unit) + mark;
      });
    const highest = (subject: Subject): string[] =>
      figure(this.hasRepetitions ? "max of all" : "max", subject, (runs) => runs.reduce((a, b) => Math.max(a, b)));
    const isPeak = statistic === "mean" || (this.spec.metrics[metric] ?? this.spec.anyMetric)?.reduction === "peak";
    const { percent: _, ...plain } = first;
    const own =
      statistic === "percentile"
        ? [figure(`${metric} p50`, first), figure("p99", subjects[1]!), highest(spelt({ ...plain, statistic: "max" }))]
        : [figure(metric, first), ...(isPeak && this.hasRepetitions ? [highest(first)] : [])];
    const predictions = Object.entries(this.spec.predictions).filter(([, { predicts }]) => predicts === metric);
    return [
      ...own,
      ...predictions.map(([name]) => column("predicted", (entry) => this.#predicted(name, entry))),
      column("samples", ({ side, key }) => {
        const { samples = 0 } = this.results.estimate(side, first, key) ?? {};
        return samples === null ? "" : formatQuantity(samples, "count");
      }),
    ];
  }

  /** A value's prediction is a mean over runs, as the value is; a bound is not. */
  #predicted(name: string, { subjects: [subject], side, key, labels }: Entry): string {
    const { nodes } = side.dataOf(subject!).series.get(key)!;
    const entries = side.valid.flatMap(({ metrics }) =>
      metrics.filter(
        (one) =>
          one.name === name &&
          one.workload === subject!.workload &&
          nodes.has(one.node) &&
          formatPairs(one.labels) === formatPairs(labels),
      ),
    );
    const values = entries.flatMap((one) => ("value" in one ? one.value : []));
    if (values.length === 0) return "";
    if (values.length < side.valid.length || (varies(values) && subject!.statistic !== "value")) return "varies";
    return formatQuantity(mean(values), entries[0]!.unit) + this.#mark(entries[0]!.note);
  }

  #mark(text: string | undefined): string {
    if (!text) return "";
    if (!this.#notes.includes(text)) this.#notes.push(text);
    return "*".repeat(this.#notes.indexOf(text) + 1);
  }
}
