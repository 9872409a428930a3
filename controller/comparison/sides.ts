// A campaign's runs by point, and what each of them measured.
import { join } from "node:path";
import { catalog } from "../../agent/workloads/catalog.js";
import type { Labels, Source } from "../../agent/workloads/spec.js";
import { groupBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { formatPairs, quote, suggest } from "../../base/text.js";
import type { Unit } from "../../proto/units.js";
import { type Circumstances, noteCircumstances } from "../analysis/circumstances.js";
import type { Observation } from "../analysis/estimates.js";
import { isValid } from "../analysis/verdicts.js";
import { type Experiment, type Point, pointKey, type Subject, type Workload } from "../experiment/model.js";
import type { CampaignSummary, RunSummary } from "../results/format.js";
import { SampleCounts } from "../results/sample-counts.js";
import { recordOf } from "../results/stored.js";
import { storedReadings } from "../results/stored-readings.js";
import { type Discard, readDiscards } from "./discards.js";
import { type Meaning, meaningOf } from "./meaning.js";
import { type Omission, omissionsIn } from "./omissions.js";

/** One figure of one series in one valid run. */
export interface Measured extends Observation {
  samples: number | undefined;
  omission: Omission | undefined;
}

/** One figure of one series at one point. */
export interface Series {
  labels: Labels;
  nodes: Set<string>;
  /** Those that have a value. */
  runs: Measured[];
}

/** One figure at one point. */
export interface FigureData {
  meaning: Meaning;
  units: Set<Unit>;
  source: Source;
  /** By the keys of their readings. */
  series: Map<string, Series>;
}

/** All runs of one point, valid or not. */
export class Side {
  readonly name: string;
  readonly valid: RunSummary[];
  readonly discards: Discard[];
  readonly circumstances: Circumstances = new Map();
  /** Undefined if no attempt got far enough to leave it. */
  readonly experiment: Experiment | undefined;
  /** Those whose types this release has. */
  readonly workloads: Workload[];
  readonly #counts = new Map<RunSummary, SampleCounts>();
  readonly #lacking = new Map<string, number>();
  readonly #figures = new Map<string, FigureData>();

  /** `point` lacks the names that are pooled. Throws InputError. */
  constructor(
    readonly summary: CampaignSummary,
    readonly point: Point,
    readonly runs: RunSummary[],
  ) {
    this.name = formatPairs(point);
    this.valid = runs.filter(({ verdict }) => isValid(verdict));
    this.discards = readDiscards(summary, runs);
    this.experiment = this.discards.find(({ record }) => record)?.record?.experiment;
    for (const run of this.valid) {
      const record = recordOf(summary, run);
      noteCircumstances(this.circumstances, record);
      this.#counts.set(run, new SampleCounts(join(summary.dir, run.folder), { ...record, metrics: run.metrics }));
      this.experiment = record.experiment;
    }
    this.workloads = this.experiment?.workloads.filter(({ type }) => catalog.has(type)) ?? [];
  }

  /** Of a valid run. */
  countsOf(run: RunSummary): SampleCounts {
    return this.#counts.get(run)!;
  }

  /** How many valid runs do not have this metric at all. */
  runsWithout(workload: string, metric: string): number {
    const key = `${workload}.${metric}`;
    const has = ({ metrics }: RunSummary): boolean =>
      metrics.some((one) => one.name === metric && one.workload === workload);
    if (!this.#lacking.has(key)) this.#lacking.set(key, this.valid.filter((run) => !has(run)).length);
    return this.#lacking.get(key)!;
  }

  /** Throws InputError. */
  dataOf(subject: Subject): FigureData {
    if (!this.#figures.has(subject.text)) this.#figures.set(subject.text, this.#read(subject));
    return this.#figures.get(subject.text)!;
  }

  #read(subject: Subject): FigureData {
    const meaning = meaningOf(subject, this.workloads);
    const data: FigureData = { meaning, units: new Set(), source: "measured", series: new Map() };
    for (const run of this.valid) {
      for (const { workload, name, unit, source } of run.metrics) {
        if (workload !== subject.workload || name !== subject.metric) continue;
        data.units.add(subject.statistic === "count" ? "count" : unit);
        if (source !== "measured") data.source = source;
      }
      const pooled = Object.entries(run.point).filter(([name]) => !Object.hasOwn(this.point, name));
      const block = `${run.seed} ${pointKey(Object.fromEntries(pooled))}`;
      const omissionOf = omissionsIn(run.metrics, subject, meaning);
      let counts: Map<string, number | undefined> | undefined;
      for (const reading of storedReadings(this.summary.dir, run, subject)) {
        const { key, labels, node, value } = reading;
        const series = data.series.get(key) ?? { labels, nodes: new Set(), runs: [] };
        data.series.set(key, series);
        series.nodes.add(node);
        if (value === undefined) continue;
        if (reading.samples === undefined) counts ??= this.countsOf(run).ofSubject(subject);
        const samples = reading.samples ?? counts!.get(key);
        const events = meaning.isOfEvents ? samples : undefined;
        series.runs.push({ value, block, events, samples, omission: omissionOf({ labels, node }, samples) });
      }
    }
    return data;
  }
}

/** The campaign's points, as if the names in `pool` had not been swept. Throws InputError. */
export function sidesOf(summary: CampaignSummary, pool: readonly string[]): Side[] {
  const swept = Object.keys(summary.runs[0]?.point ?? {});
  const stray = pool.find((name) => !swept.includes(name));
  if (stray !== undefined && summary.runs.length > 0)
    throw new InputError(`${quote(stray)} is not swept in ${summary.campaign}; ${suggest(stray, swept)}`);
  const pointOf = ({ point }: RunSummary): Point =>
    Object.fromEntries(Object.entries(point).filter(([name]) => !pool.includes(name)));
  const groups = [...groupBy(summary.runs, (run) => pointKey(pointOf(run))).values()];
  return groups.map((runs) => new Side(summary, pointOf(runs[0]!), runs));
}
