// Which points a comparison sets against each other.
import { groupBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { quote, spell } from "../../base/text.js";
import { type Point, pointKey, type Question } from "../experiment/model.js";
import { quantitiesOf, sweptValueOf } from "../experiment/sweep.js";
import { shortfallsOf } from "../results/caveats.js";
import type { CampaignSummary } from "../results/format.js";
import type { Side } from "./sides.js";

export type Pair = [before: Side, after: Side];

/** What a campaign lacks may be why it cannot be compared. */
export function refusal(message: string, ...summaries: CampaignSummary[]): InputError {
  return new InputError([message, ...summaries.flatMap(shortfallsOf)].join("\n"));
}

/** Sets each point against the one that has the values of `base` and is otherwise like it. */
export function pairWithBase(sides: readonly Side[], base: Point): Pair[] {
  const points = sides.map(({ point }) => point);
  const values = Object.entries(base).map(([name, typed]) => [name, sweptValueOf(name, typed, points)]);
  const byKey = new Map(sides.map((side) => [pointKey(side.point), side]));
  const pairs = sides.flatMap((side): Pair[] => {
    const before = byKey.get(pointKey({ ...side.point, ...Object.fromEntries(values) }));
    return before && before !== side ? [[before, side]] : [];
  });
  if (pairs.length > 0) return pairs;
  throw new InputError(
    `no point differs from another in ${Object.keys(base).join(" and ")} alone; name more in the base`,
  );
}

type Test = (side: Side) => boolean;

/** Sets the others against the base or the first point. One without figures gives way, so that the rest are compared. */
function pairWithFirst(sides: readonly Side[], hasFigures: Test, isBase: Test = () => false): Pair[] {
  const measured = sides.filter(hasFigures);
  const candidates = measured.length > 1 ? measured : sides;
  const before = candidates.find(isBase) ?? candidates[0]!;
  return sides.flatMap((side): Pair[] => (side === before ? [] : [[before, side]]));
}

/**
 * Pairs points that differ in one swept name: in the question's, or else in each whose values are words, as a method's
 * are and a load's are not. Failing that it takes every name, and at last sets all points against the first.
 */
export function pairPoints(sides: readonly Side[], question: Question | undefined, hasFigures: Test): Pair[] {
  const pairAlong = (name: string, base?: unknown): Pair[] =>
    [...groupBy(sides, ({ point }) => pointKey({ ...point, [name]: null })).values()].flatMap((same) =>
      pairWithFirst(same, hasFigures, ({ point }) => spell(point[name]) === spell(base)),
    );
  const names = Object.keys(sides[0]!.point);
  if (question?.name !== undefined && names.includes(question.name)) {
    const pairs = pairAlong(question.name, question.base);
    if (pairs.length > 0) return pairs;
  }
  const isOfWords = (name: string): boolean => !quantitiesOf(unique(sides.map(({ point }) => spell(point[name]))));
  const choices = [names.filter(isOfWords), names].map((some) => some.flatMap((name) => pairAlong(name)));
  return choices.find(({ length }) => length > 0) ?? pairWithFirst(sides, hasFigures);
}

/** Sets equal points against each other. Campaigns of one point each are paired whatever that is. */
export function pairCampaigns(before: readonly Side[], after: readonly Side[]): Pair[] {
  if (before.length === 1 && after.length === 1) return [[before[0]!, after[0]!]];
  const earlier = new Map(before.map((side) => [pointKey(side.point), side]));
  const pairs = after.flatMap((side): Pair[] => {
    const partner = earlier.get(pointKey(side.point));
    return partner ? [[partner, side]] : [];
  });
  if (pairs.length > 0) return pairs;
  const [first, second] = [before[0]!.summary, after[0]!.summary];
  throw refusal(`${first.campaign} and ${second.campaign} have no point in common`, first, second);
}

/** Reads `policy=other`. */
export function parseBase(pairs: readonly string[] | undefined): Point | undefined {
  const entries = pairs?.map((pair) => {
    const [, name, value] = /^\s*([\w-]+)\s*=\s*(.+?)\s*$/.exec(pair) ?? [];
    if (!name) throw new InputError(`the base ${quote(pair)} must look like policy=other`);
    return [name, value];
  });
  if (entries && unique(entries.map(([name]) => name)).length < entries.length)
    throw new InputError("the base has two values of one name; give one");
  return entries && Object.fromEntries(entries);
}
