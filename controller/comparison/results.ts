// The figures of one campaign, or of two that are compared. Every interface takes its values from here.
import { join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { formatPairs, quote } from "../../base/text.js";
import { averageOf, intervalOf, type Scale, scaleOf, valuesOf } from "../analysis/estimates.js";
import type { Interval } from "../analysis/statistics.js";
import { parseTolerance, type Tolerance } from "../analysis/tolerance.js";
import type { Question, Subject } from "../experiment/model.js";
import type { CampaignSummary } from "../results/format.js";
import { orDamage, readRun } from "../results/record-files.js";
import { fewestOf } from "../results/sample-counts.js";
import { chooseFigures, type Figure } from "./figures.js";
import type { CompareOptions } from "./model.js";
import { meanOmission, type Omission } from "./omissions.js";
import { type Side, sidesOf } from "./sides.js";

/** One figure of one series at one point. */
export interface Estimate {
  value: number;
  /** It stands alone: only a comparison's intervals are widened for their number. */
  interval(): Interval | undefined;
  /** Of the valid runs that have it. */
  runs: number[];
  /** The fewest in one run. */
  samples: number | null;
  omission: Omission | undefined;
}

/** One series of one figure, through all points. */
export interface SeriesInfo {
  scale: Scale;
  /** Its labels, and its node where they do not tell it from others. */
  name: string;
  /** Empty unless the name needs it. */
  node: string;
}

/** Every run has it, so the first that can be read tells. */
function questionOf({ dir, runs }: CampaignSummary): Question | undefined {
  for (const { folder } of runs) {
    const record = orDamage(() => readRun(join(dir, folder)));
    if ("experiment" in record) return record.experiment.question;
  }
  return undefined;
}

export class Results {
  readonly confidence: number;
  readonly tolerance: Tolerance;
  /** The later campaign's, or else the earlier one's. */
  readonly question: Question | undefined;
  readonly pool: readonly string[];
  /** The points of each campaign. */
  readonly campaigns: Side[][];
  readonly figures: Figure[];
  /** Declared figures that no valid run could have. */
  readonly unknownFigures: string[];
  readonly #series = new Map<string, Map<string, SeriesInfo>>();

  /** Throws InputError. */
  constructor(
    readonly summaries: readonly CampaignSummary[],
    readonly options: CompareOptions = {},
  ) {
    const { confidence = 0.95, tolerance, metrics: named = [], all = false, pool, base = {} } = options;
    if (!(confidence >= 0.5 && confidence <= 0.999)) throw new InputError("the confidence must be from 50% to 99.9%");
    this.confidence = confidence;
    this.question = summaries.map(questionOf).findLast(Boolean);
    this.tolerance = parseTolerance([tolerance ?? this.question?.tolerance ?? []].flat());
    const twice = pool?.find((name) => Object.hasOwn(base, name));
    if (twice) throw new InputError(`${quote(twice)} is pooled, so it has no value to be the base`);
    const canPool = (name: string): boolean =>
      !Object.hasOwn(base, name) && summaries.every(({ runs }) => Object.hasOwn(runs[0]?.point ?? {}, name));
    this.pool = pool ?? this.question?.pool.filter(canPool) ?? [];
    this.campaigns = summaries.map((summary) => sidesOf(summary, this.pool));
    const chosen = chooseFigures(this.campaigns.flat(), { named, declared: this.question?.figures ?? [], all });
    this.figures = chosen.figures;
    this.unknownFigures = chosen.unknown;
  }

  /** By the keys of their readings. Throws InputError. */
  seriesOf(subject: Subject): Map<string, SeriesInfo> {
    if (!this.#series.has(subject.text)) this.#series.set(subject.text, this.#survey(subject));
    return this.#series.get(subject.text)!;
  }

  /** Undefined if no valid run of the side has it. Throws InputError. */
  estimate(side: Side, subject: Subject, key: string): Estimate | undefined {
    const runs = side.dataOf(subject).series.get(key)?.runs ?? [];
    if (runs.length === 0) return undefined;
    const { scale } = this.seriesOf(subject).get(key)!;
    return {
      value: averageOf(scale, runs),
      interval: () => intervalOf(scale, runs, this.confidence),
      runs: valuesOf(runs),
      samples: fewestOf(runs.map(({ samples }) => samples)),
      omission: meanOmission(runs.map(({ omission }) => omission)),
    };
  }

  /** A valid run may have none, as when its command failed. */
  hasFigures(side: Side): boolean {
    return this.figures.some(
      ({ subject, role }) =>
        (role === "asked" || role === "main") &&
        [...side.dataOf(subject).series.values()].some(({ runs }) => runs.length > 0),
    );
  }

  #survey(subject: Subject): Map<string, SeriesInfo> {
    const all = this.campaigns.flat().flatMap((side) => {
      const { meaning, series } = side.dataOf(subject);
      return [...series].map(([key, one]) => ({ key, meaning, ...one }));
    });
    const byKey = [...groupBy(all, ({ key }) => key)];
    const alike = groupBy(byKey, ([, [first]]) => formatPairs(first!.labels));
    return new Map(
      byKey.map(([key, same]) => {
        const { labels, meaning } = same[0]!;
        const scale = scaleOf(meaning.kind, meaning.signed, valuesOf(same.flatMap(({ runs }) => runs)));
        const pairs = formatPairs(labels);
        if (alike.get(pairs)!.length === 1) return [key, { scale, name: pairs, node: "" }];
        const [node = "", other] = new Set(same.flatMap(({ nodes }) => [...nodes]));
        // A series that moved between nodes has only its place among them.
        const place = other === undefined ? node : `node ${/#\d+$/.exec(key)?.[0] ?? "#1"}`;
        return [key, { scale, name: `${pairs} on ${place}`.trim(), node: place }];
      }),
    );
  }
}
