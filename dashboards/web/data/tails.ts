// Tail curves: the share of samples at or above each value.
import { unique } from "../../../base/collections.js";
import type { Tally } from "../../../base/tally.js";
import { plural } from "../../../base/text.js";
import type { Chart, Line, Rule } from "../model.js";
import { rounded, words } from "./blocks.js";
import { type Kind, knownUnit } from "./kinds.js";
import { spansDecades } from "./layout.js";
import { agreed, omissionIn, pooledTally, predictionsIn, remarksAcross, sourceOf } from "./pooling.js";
import type { Entry } from "./study.js";

const BODY_STEPS = 40;
const STEPS_PER_DECADE = 20;

/** Exact at each rank that it takes, and a staircase where those are neighbours. It ends at the maximum. */
export function tailOf(tally: Tally): [number, number][] {
  const { count } = tally;
  const points: [number, number][] = [];
  for (let above = count; above >= 1; ) {
    const value = above === count ? tally.min : tally.percentile((100 * (count - above + 1)) / count);
    const next = Math.min(
      above - 1,
      Math.ceil(Math.max(above - count / BODY_STEPS, above / 10 ** (1 / STEPS_PER_DECADE))),
    );
    points.push([value, above / count]);
    if (next === above - 1 && next > 0) points.push([value, next / count]);
    above = next;
  }
  const isWithin = (at: number): boolean =>
    points[at - 1]?.[0] === points[at]![0] && points[at + 1]?.[0] === points[at]![0];
  return points.filter((_, at) => !isWithin(at)).map(([value, share]) => [rounded(value), rounded(share)]);
}

export interface Curve {
  name: string;
  colour: number;
  entries: readonly Entry[];
}

/** A limit that all curves share is drawn once, and any other in its curve's colour. */
export function rulesOf(axis: Rule["axis"], kind: Kind, curves: readonly Curve[]): Rule[] {
  const limits = [
    { name: "deadline", style: "deadline" as const, of: (own: readonly Entry[]) => own.map((one) => one.deadlineNs) },
    ...kind.predictions.map((name) => ({
      name,
      style: "predicted" as const,
      of: (own: readonly Entry[]) => predictionsIn(own, kind, name).map((one) => one?.value),
    })),
  ];
  return limits.flatMap(({ name, style, of }): Rule[] => {
    const values = curves.map(({ entries }) => agreed(of(entries)));
    const shared = agreed(values);
    if (shared !== undefined) return [{ axis, name, style, value: shared }];
    return curves.flatMap((curve, at) => {
      const value = values[at];
      return value === undefined ? [] : { axis, name: `${name}, ${curve.name}`, style, colour: curve.colour, value };
    });
  });
}

/** Nothing if no curve has a sample. `dir` is the campaign's. */
export function tailChart(dir: string, kind: Kind, subject: string, where: string, curves: readonly Curve[]): Chart[] {
  const drawn = curves.map((curve) => ({ ...curve, tally: pooledTally(dir, curve.entries) }));
  if (drawn.every(({ tally }) => tally.count === 0)) return [];
  const lines = drawn.map(({ name, colour, entries, tally }): Line => {
    const remarks = [`n = ${tally.count.toLocaleString("en-US")}`, omissionIn(entries, kind)].filter(Boolean);
    return { name: words(name, `(${remarks.join("; ")})`), colour, style: sourceOf(entries), points: tailOf(tally) };
  });
  const runs = unique(curves.map(({ entries }) => entries.length)).sort((a, b) => a - b);
  const pooled = `Each curve pools the samples of ${runs.length > 1 ? `${runs[0]} to ` : ""}${plural(runs.at(-1)!, "run")}.`;
  const omits = curves.some(({ entries }) => omissionIn(entries, kind));
  const caption = words(
    kind.summary,
    runs.at(-1)! > 1 && pooled,
    omits && `What was counted as ${kind.omits} has no sample, so the true tail is worse.`,
    ...remarksAcross(
      curves.map(({ entries }) => entries),
      kind,
    ),
  );
  const ends = drawn.flatMap(({ tally }) => (tally.count > 0 ? [tally.min, tally.max] : []));
  const log = kind.unit === "ns" ? ends.every((end) => end > 0) : spansDecades(ends);
  return [
    {
      title: `Tail of ${subject}${where && `, at ${where}`}`,
      caption,
      form: "curve",
      x: { label: subject, unit: knownUnit(kind.unit), log },
      y: { label: "samples at or above", unit: "ratio", log: true },
      lines,
      rules: rulesOf("x", kind, curves),
    },
  ];
}
