// A finding in words, the same in every interface.
import { unique } from "../../base/collections.js";
import { formatPairs, plural, spell } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import type { Finding } from "../analysis/findings.js";
import { type Interval, LEAST_RUNS, MOST_RUNS_TO_ADD } from "../analysis/statistics.js";
import { describeTolerance } from "../analysis/tolerance.js";
import type { CompareReport, PairReport } from "./model.js";

/** From here on, a ratio reads better as so many times than as a percentage. It rounds to 2. */
const TIMES_FROM = 1.995;

const digits = (value: number): string => formatQuantity(Number(value.toPrecision(3)), "count");

const foldOf = (ratio: number): number => Math.max(ratio, 1 / ratio);

const isShare = ({ kind }: Finding): boolean => kind === "share" || kind === "yes-no";

export const estimateOf = (one: Finding): number => (one.scale === "ratio" ? one.ratio! : one.difference);

/** The size of a change, the words for its unit, and its direction, which is empty for no change. */
function partsOf(one: Finding, change: number, inTimes: boolean): [string, string, string] {
  const signed = one.scale === "ratio" ? change - 1 : change;
  const direction = signed === 0 ? "" : signed < 0 ? " lower" : " higher";
  if (one.scale === "ratio")
    return inTimes
      ? [digits(foldOf(change)), " times", direction]
      : [`${digits(100 * Math.abs(signed))}%`, "", direction];
  if (isShare(one)) return [formatQuantity(Math.abs(change), "ratio").slice(0, -1), " percentage points", direction];
  // A plain number would show with all its digits.
  const size = Math.abs(change) >= 100 ? Math.round(Math.abs(change)) : Number(Math.abs(change).toPrecision(3));
  return [formatQuantity(one.unit === "count" ? size : Math.abs(change), one.unit), "", direction];
}

/** `118 times lower`, `12% higher`, `3.5 percentage points lower`, or for a count `574 lower (16.4 times)`. */
export function changeOf(one: Finding): string {
  const { ratio, difference } = one;
  if (difference === 0) return "the same";
  const isLarge = ratio !== null && ratio > 0 && foldOf(ratio) >= TIMES_FROM;
  const change = partsOf(one, estimateOf(one), isLarge).join("");
  return isLarge && one.scale === "difference" && !isShare(one) ? `${change} (${digits(foldOf(ratio))} times)` : change;
}

export function intervalOf(one: Finding): string {
  const isFar = (ratio: number, from: number): boolean => one.scale === "ratio" && foldOf(ratio) >= from;
  if (one.interval)
    return rangeOf(one, one.interval, isFar(one.ratio!, TIMES_FROM) || one.interval.some((end) => isFar(end, 10)));
  return Math.min(...one.runs) >= LEAST_RUNS ? "no spread" : "";
}

/** Of changes in this figure: `98 to 140 times lower`, or `3% lower to 12% higher`. */
export function rangeOf(
  one: Finding,
  range: Interval,
  inTimes = range.some((end) => foldOf(end) >= TIMES_FROM),
): string {
  const ends = range.map((end) => partsOf(one, end, inTimes));
  if (ends[0]![2] === ends[1]![2] && ends[0]![2] === " lower") ends.reverse();
  const [from, to] = ends.map((parts) => parts.join("").replace("percentage ", ""));
  return `${ends[0]![2] === ends[1]![2] || !ends[0]![2] ? ends[0]![0] : from} to ${to}`;
}

/** `2 ms against 8 ms`, for after and before. */
export const valuesOf = ({ before, after, unit }: Finding): string =>
  `${formatQuantity(after, unit)} against ${formatQuantity(before, unit)}`;

export function runsOf([b, a]: Finding["runs"]): string {
  return a === b ? `${plural(a, "run")} a side` : `${a} and ${b} runs`;
}

/** `500`, or `500 → 20` where the sides differ. */
function samplesOf({ samples }: Finding): string {
  const counts = samples.map((count) => (count === null ? "?" : formatQuantity(count, "count")));
  return samples.every((count) => count === null) ? "" : unique(counts).join(" → ");
}

const figureOf = ({ figure, source }: Finding): string => (source === "measured" ? figure : `${figure} (${source})`);

/** `p99(control.response) of task=sensor` */
export function titleOf(one: Finding): string {
  const { figure, seriesName: series, labels } = one;
  const isNamed = series === formatPairs(labels) && Object.keys(labels).every((key) => figure.includes(`${key}=`));
  return isNamed ? figureOf(one) : `${figureOf(one)} ${series.startsWith("on ") ? series : `of ${series}`}`;
}

export function describeMoreRuns(moreRuns: number | null): string {
  if (moreRuns === null) return `over ${plural(MOST_RUNS_TO_ADD, "more run")} a side`;
  return `about ${plural(moreRuns, "more run")} a side`;
}

/** What it omits, what zero rules out, and what would settle it. */
export function remarkOn(one: Finding): string {
  const { omitted, droppedMore, bound, outcome, moreRuns, unit } = one;
  const remarks = omitted.map(
    (some) =>
      `omits ${[some.before, some.after].map((value) => formatQuantity(value, some.unit)).join(" → ")} ${some.what}`,
  );
  if (droppedMore) remarks.push("not judged, as one side completed less");
  else if (outcome === "inconclusive" || (outcome === "too few runs" && Math.min(...one.runs) >= LEAST_RUNS))
    remarks.push(`needs ${describeMoreRuns(moreRuns)}`);
  if (bound) {
    const limit = `${formatQuantity(bound.value, unit)}${one.kind === "count" ? " a run" : ""}`;
    const figure = `so at ${one.after === 0 ? "most" : "least"} ${limit}`;
    const runs = `but up to ${formatQuantity(bound.value, "ratio")} of runs could differ`;
    remarks.push(`${formatQuantity(one.after, unit)} in every run, ${bound.of === "runs" ? runs : figure}`);
  }
  return remarks.join("; ");
}

export function headOf(confidence: number, sides = ["before", "after"]): string[] {
  return [
    "figure",
    "series",
    ...sides,
    "change",
    `${formatQuantity(confidence, "ratio")} interval`,
    "outcome",
    "samples",
    "remarks",
  ];
}

/** The cells under `headOf`. */
export function rowOf(one: Finding): string[] {
  const values = [one.before, one.after].map((value) => formatQuantity(value, one.unit));
  return [
    figureOf(one),
    one.seriesName,
    ...values,
    changeOf(one),
    intervalOf(one),
    one.outcome,
    samplesOf(one),
    remarkOn(one),
  ];
}

/** What tells a pair's sides apart, and the swept values that they share. */
export function namesOf({ before, after }: PairReport): { before: string; after: string; shared: string } {
  const isShared = (name: string): boolean => spell(before.point[name]) === spell(after.point[name]);
  const pairsOf = ({ point }: PairReport["after"], shared: boolean): string =>
    formatPairs(Object.fromEntries(Object.entries(point).filter(([name]) => isShared(name) === shared)));
  const nameOf = (side: PairReport["after"]): string =>
    [before.campaign !== after.campaign && side.campaign, pairsOf(side, false)].filter(Boolean).join(" ") ||
    side.campaign;
  return { before: nameOf(before), after: nameOf(after), shared: pairsOf(after, true) };
}

/** `lrsf=true against lrsf=false at load=80%` */
export function titleOfPair(pair: PairReport): string {
  const { before, after, shared } = namesOf(pair);
  return `${after} against ${before}${shared && ` at ${shared}`}`;
}

export const AVERAGES =
  "Each figure is a mean over runs: a geometric one for times, rates and amounts that are never zero.";

export function methodOf({ confidence, tolerance }: CompareReport): string[] {
  const risk = formatQuantity(1 - confidence, "ratio");
  return [
    AVERAGES,
    `The intervals are widened for their number, so that ${risk} is the chance of any claim where nothing differs.`,
    `The tolerance is ${describeTolerance(tolerance)}.`,
    "The samples are the fewest that one run had.",
  ];
}
