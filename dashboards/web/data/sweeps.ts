// A figure against the swept value, with intervals over runs.
import { unique } from "../../../base/collections.js";
import { plural } from "../../../base/text.js";
import { type Scale, trialsOf } from "../../../controller/analysis/estimates.js";
import { LEAST_RUNS, mean } from "../../../controller/analysis/statistics.js";
import { describeOmission } from "../../../controller/comparison/omissions.js";
import type { Estimate } from "../../../controller/comparison/results.js";
import type { Side } from "../../../controller/comparison/sides.js";
import type { Subject } from "../../../controller/experiment/model.js";
import type { Chart, Line, Rule } from "../model.js";
import { rounded, words } from "./blocks.js";
import { knownUnit, show } from "./kinds.js";
import { type Group, MOST_LINES, spansDecades } from "./layout.js";
import { agreed, hasSpread, predictionsIn, remarksAcross, sourceOf } from "./pooling.js";
import { type Entry, type Study, type Track, titleOf } from "./study.js";

/** More dots than this would hide the marks. */
const MOST_DOTS = 400;
const OMISSIONS_SHOWN = 3;

/** The statistics that are on the scale of a deadline or a prediction. */
const WITH_LIMITS = ["value", "mean", "min", "max", "percentile"];

/** One figure of one series through the points. */
export class Sweep {
  readonly #estimates = new Map<Side, Estimate>();
  /** Of all runs. */
  readonly #values: number[];
  readonly #key: string;
  readonly #label: string;

  constructor(
    private readonly study: Study,
    private readonly track: Track,
    private readonly subject: Subject,
  ) {
    const { statistic, percent, text } = subject;
    this.#key = statistic === "sum" ? "" : track.key;
    for (const point of statistic === "sum" ? study.points : track.entries.keys()) {
      const estimate = study.results.estimate(point, subject, this.#key);
      if (estimate) this.#estimates.set(point, estimate);
    }
    this.#values = [...this.#estimates.values()].flatMap(({ runs }) => runs);
    const isPlain = statistic === "value" || (statistic === "mean" && !hasSpread(track));
    this.#label = statistic === "sum" ? text : titleOf(track, isPlain ? "" : percent ? `p${percent}` : statistic);
  }

  /** A sentence that can stand for its charts, if it never changes and was not asked for. */
  sameness(): string | undefined {
    const { study, track, subject } = this;
    const isAsked = study.results.figures.some((one) => one.subject === subject && one.role === "asked");
    const hasMore =
      this.#limits(study.layout.groups).some(({ style }) => style === "predicted") ||
      [...this.#estimates.values()].some(({ omission }) => omission);
    if (isAsked || hasMore || unique(this.#values).length !== 1) return undefined;
    const source = sourceOf([...track.entries.values()].flat()) === "modelled" && "(modelled)";
    return words(this.#label, source, `is ${show(this.#values[0]!, subject.unit)} in every valid run that has it.`);
  }

  /** More lines than a chart can hold go on in further ones. */
  charts(): Chart[] {
    const { study } = this;
    if (this.#values.length === 0) return [];
    const groups = study.first(study.layout.groups, MOST_LINES * study.limits.panels, "lines of the sweep are drawn");
    return Array.from({ length: Math.ceil(groups.length / MOST_LINES) }).flatMap((_, at) =>
      this.#chart(groups.slice(at * MOST_LINES, (at + 1) * MOST_LINES)),
    );
  }

  get #scale(): Scale {
    return this.study.results.seriesOf(this.subject).get(this.#key)!.scale;
  }

  #chart(groups: readonly Group[]): Chart[] {
    const { study, subject } = this;
    const { layout } = study;
    const hasDots = this.#values.length > this.#estimates.size && this.#scale.kind !== "yes-no";
    const dots = hasDots && this.#values.length <= MOST_DOTS;
    if (hasDots && !dots) study.thinned.add(`Charts of over ${MOST_DOTS} runs have no dots for single runs.`);
    // Alone on an axis of words, each point has the colour of its curves.
    const isPlain = layout.x!.categories && layout.groups.length === 1 && study.points.length <= MOST_LINES;
    const coloured = isPlain ? layout.panels[0]!.members.map((one) => ({ ...one, points: [one.point] })) : groups;
    const measured = coloured.flatMap((group) => this.#line(group, dots));
    if (measured.length === 0) return [];

    const limits = this.#limits(groups);
    const levelOf = ({ points, colour }: Line): number | undefined =>
      colour === undefined ? agreed(points.map(([, value]) => value ?? undefined)) : undefined;
    const lines = [...measured, ...limits.filter((line) => levelOf(line) === undefined)];
    const rules = limits.flatMap((line): Rule[] => {
      const value = levelOf(line);
      return value === undefined ? [] : [{ axis: "y", name: line.name, style: line.style, value }];
    });
    const heights = [...this.#values, ...limits.flatMap(({ points }) => points.flatMap(([, value]) => value ?? []))];
    const log = (this.#scale.geometric || subject.statistic === "percentile") && spansDecades(heights);
    const y = { label: this.#label, unit: knownUnit(subject.unit), log };
    const caption = this.#caption(lines, dots);
    const title = `${this.#label} against ${layout.x!.label}`;
    return [{ title, caption, form: "estimates", x: layout.x!, y, lines, rules }];
  }

  #line({ name, colour, points }: Group, dots: boolean): Line[] {
    const { kind, entries } = this.track;
    const estimates = points.map((point) => this.#estimates.get(point));
    if (!estimates.some(Boolean)) return [];
    const omitted = estimates.find((one) => one?.omission)?.omission;
    return [
      {
        name: words(name || kind.name, omitted && `(omits ${omitted.what})`),
        colour,
        style: sourceOf(points.flatMap((point) => entries.get(point) ?? [])),
        points: points.map((point, at) => [
          this.study.layout.placeOf(point),
          estimates[at] ? rounded(estimates[at].value) : null,
        ]),
        intervals: estimates.map((one) => (one?.interval()?.map(rounded) as [number, number] | undefined) ?? null),
        ...(dots && { runs: estimates.map((one) => one?.runs.map(rounded) ?? []) }),
      },
    ];
  }

  /** The deadline and the predictions. A value's prediction is a mean over runs, as the value is; a bound is not. */
  #limits(groups: readonly Group[]): Line[] {
    if (!WITH_LIMITS.includes(this.subject.statistic)) return [];
    const { study, track } = this;
    const { kind } = track;
    const predicted = (name: string) => (entries: readonly Entry[]) => {
      const values = predictionsIn(entries, kind, name).map((one) => one?.value);
      const isWhole = values.every((value) => value !== undefined);
      return kind.reduction !== "distribution" && isWhole ? mean(values) : agreed(values);
    };
    const limits = [
      { name: "deadline", style: "deadline" as const, of: (own: Entry[]) => agreed(own.map((one) => one.deadlineNs)) },
      ...kind.predictions.map((name) => ({ name, style: "predicted" as const, of: predicted(name) })),
    ];
    return limits.flatMap(({ name, style, of }): Line[] => {
      const lines = groups.map((group) => ({
        name: [name, group.name].filter(Boolean).join(", "),
        colour: groups.length === 1 ? undefined : group.colour,
        style,
        points: group.points.map((point): [number, number | null] => {
          const entries = track.entries.get(point);
          return [study.layout.placeOf(point), (entries && of(entries)) ?? null];
        }),
      }));
      const drawn = lines.filter(({ points }) => points.some(([, value]) => value !== null));
      const isShared = lines.length > 1 && unique(lines.map(({ points }) => JSON.stringify(points))).length === 1;
      return isShared ? drawn.slice(0, 1).map(({ points }) => ({ name, style, points })) : drawn;
    });
  }

  #caption(lines: readonly Line[], dots: boolean): string {
    const { study, track, subject } = this;
    const scale = this.#scale;
    const estimates = [...this.#estimates];
    const level = show(study.confidence, "ratio");
    const hasEvents = trialsOf(scale, estimates[0]![0].dataOf(subject).series.get(this.#key)!.runs);
    const [marks, bars] =
      scale.kind === "yes-no"
        ? ["the share of runs with a yes", `Wilson's ${level} interval over runs`]
        : [
            `the ${scale.geometric ? "geometric " : ""}mean over runs`,
            `Student's ${level} interval over runs${hasEvents ? ", or Wilson's over events where that reaches further" : ""}`,
          ];
    const counts = estimates.flatMap(([, { samples }]) => samples ?? []).sort((a, b) => a - b);
    const omissions = estimates.flatMap(([{ name }, { omission }]) =>
      omission ? `${name} ${describeOmission(omission)}` : [],
    );
    const more = omissions.length - OMISSIONS_SHOWN;
    return words(
      track.kind.summary,
      `Marks: ${marks}.`,
      lines.some(({ intervals }) => intervals?.some(Boolean)) && `Bars: ${bars}.`,
      dots && "Dots: single runs.",
      subject.statistic === "percentile" &&
        counts.length > 0 &&
        `Each run has at least ${plural(counts[0]!, "sample")}.`,
      estimates.some(([, { runs }]) => runs.length < LEAST_RUNS) && `Fewer than ${LEAST_RUNS} runs give no interval.`,
      omissions.length > 0 &&
        `${omissions.slice(0, OMISSIONS_SHOWN).join("; ")}${more > 0 ? `; so do ${more} more points` : ""}.`,
      ...(WITH_LIMITS.includes(subject.statistic) ? remarksAcross([...track.entries.values()], track.kind) : []),
    );
  }
}
