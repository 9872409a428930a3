// A campaign, sorted for showing: its points, and each series of each metric through the valid runs.
import { groupBy } from "../../../base/collections.js";
import { hasLabels, type Metric } from "../../../controller/analysis/metrics.js";
import { readingsOf } from "../../../controller/analysis/readings.js";
import type { CompareOptions } from "../../../controller/comparison/model.js";
import { Results } from "../../../controller/comparison/results.js";
import type { Side } from "../../../controller/comparison/sides.js";
import type { Subject } from "../../../controller/experiment/model.js";
import type { CampaignSummary, RunRecord, RunSummary } from "../../../controller/results/format.js";
import { readSummary, recordOf } from "../../../controller/results/stored.js";
import type { Block } from "../model.js";
import { text, words } from "./blocks.js";
import { deadlinesOf, type Kind, kindId, kindsOf, mainKinds, seriesId, subjectOf } from "./kinds.js";
import { type Layout, layoutOf } from "./layout.js";
import { hasSpread } from "./pooling.js";

export interface ReportOptions extends CompareOptions {
  /** The folder of an earlier campaign, which the answer then sets this one against. */
  before?: string | undefined;
  /** The swept name on the charts' horizontal axis. */
  x?: string | undefined;
}

/** How much is shown of a large campaign. */
export interface Limits {
  /** Of one metric. */
  series: number;
  /** Of one workload. */
  metrics: number;
  panels: number;
  rows: number;
  pictures: number;
  /** Of all kinds together, in one section. */
  charts: number;
}

export const LIMITS: Limits = { series: 8, metrics: 12, panels: 4, rows: 600, pictures: 24, charts: 72 };

export interface Entry {
  run: RunSummary;
  metric: Metric;
  deadlineNs: number | undefined;
}

/** One series of one metric. */
export interface Track {
  kind: Kind;
  /** As `compare` has it, so it is the same whichever nodes a run had. */
  key: string;
  name: string;
  /** From valid runs alone. A point without any is missing. */
  entries: Map<Side, Entry[]>;
}

export class Study {
  readonly summary: CampaignSummary;
  readonly results: Results;
  readonly points: Side[];
  readonly layout: Layout;
  readonly kinds: Kind[];
  readonly confidence: number;
  /** What sections have left out for the sake of size. */
  readonly thinned = new Set<string>();
  readonly #tracks = new Map<string, Map<string, Track>>();
  /** By name, or in the experiment's question. */
  readonly #asked: Subject[];

  /** Throws InputError. */
  constructor(
    dir: string,
    readonly options: ReportOptions,
    readonly limits = LIMITS,
  ) {
    this.summary = readSummary(dir);
    this.results = new Results([...(options.before ? [readSummary(options.before)] : []), this.summary], options);
    this.confidence = this.results.confidence;
    this.points = this.results.campaigns.at(-1)!;
    this.#asked = this.results.figures.flatMap(({ subject, role }) => (role === "asked" ? subject : []));
    this.layout = layoutOf(this.points, options.x);
    const kinds = new Map<string, Kind>();
    for (const point of this.points) {
      for (const run of point.valid) for (const kind of this.#takeIn(point, run)) kinds.set(kind.id, kind);
    }
    const byWorkload = [...groupBy(kinds.values(), ({ workload }) => workload).values()];
    this.kinds = byWorkload
      .flatMap((same) => same.sort((a, b) => a.order - b.order))
      .filter((kind) => this.tracksOf(kind).length > 0);
    for (const track of this.kinds.flatMap((kind) => this.tracksOf(kind))) {
      const subject = subjectOf(track.kind, track.kind.reduction === "distribution" ? "mean" : "value");
      track.name = this.results.seriesOf(subject).get(track.key)!.name;
    }
  }

  tracksOf({ id }: Kind): Track[] {
    return [...(this.#tracks.get(id)?.values() ?? [])];
  }

  /** It is read anew, since the records of a large campaign would not fit in memory. */
  recordOf(run: RunSummary): RunRecord {
    return recordOf(this.summary, run);
  }

  /** The metrics that get charts: those that were asked for and, unless that was by name, the main ones. */
  get shown(): Kind[] {
    const asked = this.kinds.filter((kind) => this.#askedOf(kind).length > 0);
    if (this.#isNamed) return asked;
    const wanted = [...new Set([...asked, ...(this.options.all ? this.kinds : mainKinds(this.kinds))])];
    return [...groupBy(wanted, ({ workload }) => workload)].flatMap(([workload, same]) =>
      this.options.all ? same : this.first(same, this.limits.metrics, `metrics of ${workload} have charts`),
    );
  }

  shownTracksOf(kind: Kind): Track[] {
    const all = this.tracksOf(kind);
    const asked = all.filter((track) => this.#askedOf(kind).some((subject) => isOf(track, subject)));
    const tracks = this.#isNamed ? asked : [...new Set([...asked, ...all])];
    return this.first(tracks, this.limits.series, `series of ${kind.workload}.${kind.name} have charts`);
  }

  /** The figures that it is charted by. A sum goes with the first of its series. */
  subjectsOf(track: Track): Subject[] {
    const { kind } = track;
    const firstOf = (subject: Subject): Track | undefined => this.tracksOf(kind).find((one) => isOf(one, subject));
    const asked = this.#askedOf(kind).filter(
      (one) => one.metric === kind.name && (one.statistic === "sum" ? firstOf(one) === track : isOf(track, one)),
    );
    if (this.#isNamed && this.#askedOf(kind).every(({ metric }) => metric === kind.name)) return asked;
    const statistics = kind.reduction !== "distribution" ? ["value"] : hasSpread(track) ? [50, 99] : ["mean"];
    const all = [...asked, ...statistics.map((statistic) => subjectOf(kind, statistic))];
    const kindOf = ({ statistic, percent, text }: Subject): string =>
      statistic === "sum" ? text : statistic + percent;
    return [...groupBy(all, kindOf).values()].map(([first]) => first!);
  }

  /** Notes it if that is not all. `what` ends "Only the first 8 of 20 ...". */
  first<T>(items: readonly T[], most: number, what: string): T[] {
    if (items.length > most) this.thinned.add(`Only the first ${most} of ${items.length} ${what}.`);
    return items.slice(0, most);
  }

  /** Notes it, and gives it as a block too. */
  thin(what: string): Block {
    this.thinned.add(what);
    return text(what, "quiet");
  }

  get #isNamed(): boolean {
    return Boolean(this.options.metrics?.length);
  }

  /** A prediction is drawn beside its metric. */
  #askedOf({ workload, name, predictions }: Kind): Subject[] {
    return this.#asked.filter((one) => one.workload === workload && [name, ...predictions].includes(one.metric));
  }

  #takeIn(point: Side, run: RunSummary): Kind[] {
    const record = this.recordOf(run);
    const kinds = kindsOf(record);
    const deadlines = deadlinesOf(record, kinds);
    const measured = groupBy(
      run.metrics.filter(({ source }) => source !== "predicted"),
      kindId,
    );
    for (const kind of kinds) {
      const tracks = this.#tracks.get(kind.id) ?? new Map<string, Track>();
      this.#tracks.set(kind.id, tracks);
      const metrics = new Map(measured.get(kind.id)?.map((metric) => [seriesId(metric), metric]));
      for (const reading of readingsOf(subjectOf(kind, "value"), run.metrics)) {
        const metric = metrics.get(seriesId(reading));
        if (!metric) continue;
        const track: Track = tracks.get(reading.key) ?? { kind, key: reading.key, name: "", entries: new Map() };
        tracks.set(track.key, track);
        if (!track.entries.has(point)) track.entries.set(point, []);
        track.entries.get(point)!.push({ run, metric, deadlineNs: deadlines.get(`${kind.id} ${seriesId(metric)}`) });
      }
    }
    return kinds;
  }
}

const isOf = ({ entries }: Track, { labels }: Subject): boolean =>
  hasLabels([...entries.values()][0]![0]!.metric, labels);

/** `response of task=sensor` */
export const titleOf = ({ kind, name }: Track, statistic = ""): string =>
  words(statistic, kind.name, name && (name.startsWith("on ") ? name : `of ${name}`));
