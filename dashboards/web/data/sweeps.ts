// A figure against the swept value, with intervals over runs.
import { unique } from "../../../base/collections.js";
import { LEAST_RUNS, mean, meanInterval, shareInterval } from "../../../controller/analysis/statistics.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Chart, Line, Rule } from "../model.js";
import { rounded, words } from "./blocks.js";
import { knownUnit } from "./kinds.js";
import { type Group, MOST_LINES, spansDecades } from "./layout.js";
import {
  agreed,
  isPercentile,
  omissionIn,
  pooledDistribution,
  predictionsIn,
  remarksAcross,
  type Statistic,
  sourceOf,
  valuesOf,
} from "./pooling.js";
import { type Entry, type Study, type Track, titleOf } from "./study.js";

/** More dots than this would hide the marks. */
const MOST_DOTS = 400;

export interface Estimate {
  value: number;
  interval: [number, number] | undefined;
  runs: number[];
}

export const allValuesOf = ({ entries }: Track, statistic: Statistic): number[] =>
  valuesOf([...entries.values()].flat(), statistic);

/** Whether each run says yes or no. A count that merely never left zero does not. */
export function isYesOrNo(track: Track, statistic: Statistic): boolean {
  const values = unique(allValuesOf(track, statistic));
  const isMeantSo = values.length > 1 || track.kind.unit === "ratio" || track.kind.predictions.length > 0;
  return statistic === "value" && isMeantSo && values.every((value) => value === 0 || value === 1);
}

/** Gives what estimates the figure at one point: undefined there without data. */
export function estimator(study: Study, track: Track, statistic: Statistic) {
  const all = allValuesOf(track, statistic);
  const yesOrNo = isYesOrNo(track, statistic);
  const least = all.every((value) => value >= 0) ? 0 : Number.NEGATIVE_INFINITY;
  const isShare = track.kind.unit === "ratio" && all.every((value) => value <= 1);
  return (entries: readonly Entry[]): Estimate | undefined => {
    const runs = valuesOf(entries, statistic);
    if (runs.length === 0) return undefined;
    if (yesOrNo) return { value: mean(runs), interval: shareInterval(runs, study.confidence), runs };
    const pooled = isPercentile(statistic) && pooledDistribution(study.summary.dir, entries);
    const value = pooled ? pooled[statistic as "p50" | "p99"] : mean(runs);
    const geometric = Boolean(pooled) && runs.every((one) => one > 0);
    // Runs that agree by luck would look exact.
    const ends = unique(runs).length > 1 ? meanInterval(runs, study.confidence, geometric) : undefined;
    return { value, runs, interval: ends && [Math.max(least, ends[0]), isShare ? Math.min(1, ends[1]) : ends[1]] };
  };
}

function captionOf(study: Study, track: Track, statistic: Statistic, lines: readonly Line[], dots: boolean): string {
  const level = formatQuantity(study.confidence, "ratio");
  const hasBars = lines.some(({ intervals }) => intervals?.some(Boolean));
  const [marks, bars] = isYesOrNo(track, statistic)
    ? ["the share of runs with 1", `Wilson's ${level} interval over runs`]
    : isPercentile(statistic)
      ? ["from the pooled samples of all runs", `the ${level} interval, over runs, of a typical run's ${statistic}`]
      : ["the mean over runs", `Student's ${level} interval over runs`];
  const omissions = [...track.entries].flatMap(([{ name }, entries]) => {
    const omission = omissionIn(entries, track.kind);
    return omission ? `${name} ${omission}` : [];
  });
  const few = [...track.entries.values()].some((entries) => valuesOf(entries, statistic).length < LEAST_RUNS);
  return words(
    track.kind.summary,
    `Marks: ${marks}.`,
    hasBars && `${isPercentile(statistic) ? "Bands" : "Bars"}: ${bars}.`,
    dots && "Dots: single runs.",
    few && `Fewer than ${LEAST_RUNS} runs give no interval.`,
    omissions.length > 0 &&
      `${omissions.slice(0, 3).join("; ")}${omissions.length > 3 ? `; so do ${omissions.length - 3} more points` : ""}.`,
    ...remarksAcross([...track.entries.values()], track.kind),
  );
}

/** The deadline and the predictions. A value's prediction is a mean over runs, as the value is; a bound is not. */
function limitsOf(study: Study, track: Track, groups: readonly Group[]): Line[] {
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

function chartOf(study: Study, track: Track, statistic: Statistic, groups: readonly Group[]): Chart[] {
  const { layout } = study;
  const estimate = estimator(study, track, statistic);
  const values = allValuesOf(track, statistic);
  const dots = values.length <= MOST_DOTS && values.length > track.entries.size && !isYesOrNo(track, statistic);
  if (values.length > MOST_DOTS && !isYesOrNo(track, statistic))
    study.thinned.add(`Charts of over ${MOST_DOTS} runs have no dots for single runs.`);
  // Alone on an axis of words, each point has the colour of its curves.
  const isPlain = layout.x!.categories && layout.groups.length === 1 && study.points.length <= MOST_LINES;
  const coloured = isPlain ? layout.panels[0]!.members.map((one) => ({ ...one, points: [one.point] })) : groups;
  const measured = coloured.flatMap(({ name, colour, points }): Line[] => {
    const entries = points.map((point) => track.entries.get(point) ?? []);
    const estimates = entries.map(estimate);
    if (!estimates.some(Boolean)) return [];
    const omits = entries.some((own) => omissionIn(own, track.kind));
    return [
      {
        name: words(name || track.kind.name, omits && `(omits ${track.kind.omits})`),
        colour,
        style: sourceOf(entries.flat()),
        points: points.map((point, at) => [layout.placeOf(point), estimates[at] ? rounded(estimates[at].value) : null]),
        intervals: estimates.map((one) =>
          one?.interval ? [rounded(one.interval[0]), rounded(one.interval[1])] : null,
        ),
        banded: isPercentile(statistic),
        ...(dots && { runs: estimates.map((one) => one?.runs.map(rounded) ?? []) }),
      },
    ];
  });
  if (measured.length === 0) return [];
  const limits = limitsOf(study, track, groups);
  const levelOf = ({ points, colour }: Line): number | undefined =>
    colour === undefined ? agreed(points.map(([, value]) => value ?? undefined)) : undefined;
  const lines = [...measured, ...limits.filter((line) => levelOf(line) === undefined)];
  const rules = limits.flatMap((line): Rule[] => {
    const value = levelOf(line);
    return value === undefined ? [] : [{ axis: "y", name: line.name, style: line.style, value }];
  });
  const heights = [...values, ...limits.flatMap(({ points }) => points.flatMap(([, value]) => value ?? []))];
  const label = titleOf(track, statistic === "value" || statistic === "mean" ? "" : statistic);
  const y = { label, unit: knownUnit(track.kind.unit), log: isPercentile(statistic) && spansDecades(heights) };
  const caption = captionOf(study, track, statistic, lines, dots);
  return [{ title: `${label} against ${layout.x!.label}`, caption, form: "estimates", x: layout.x!, y, lines, rules }];
}

/** More lines than a chart can hold go on in further ones. */
export function sweepCharts(study: Study, track: Track, statistic: Statistic): Chart[] {
  const groups = study.first(study.layout.groups, MOST_LINES * study.limits.panels, "lines of the sweep are drawn");
  return Array.from({ length: Math.ceil(groups.length / MOST_LINES) }).flatMap((_, at) =>
    chartOf(study, track, statistic, groups.slice(at * MOST_LINES, (at + 1) * MOST_LINES)),
  );
}
