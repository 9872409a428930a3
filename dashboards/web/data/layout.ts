// How a sweep is laid out in charts: one swept name runs along the axis, and the others tell the lines apart.
import { groupBy, unique } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { formatPairs, quote, spell, suggest } from "../../../base/text.js";
import type { Side } from "../../../controller/comparison/sides.js";
import { quantitiesOf } from "../../../controller/experiment/sweep.js";
import type { Axis } from "../model.js";

/** As many as can be told apart. */
export const MOST_LINES = 8;

export interface Group {
  name: string;
  colour: number;
  /** In the order of the axis. */
  points: Side[];
}

/** Points whose curves share a chart. */
export interface Panel {
  name: string;
  members: { point: Side; name: string; colour: number }[];
}

export interface Layout {
  /** Undefined with a single point. */
  x: Axis | undefined;
  placeOf(point: Side): number;
  groups: Group[];
  panels: Panel[];
}

interface Dimension {
  name: string;
  values: string[];
  /** If all values are quantities of one unit. */
  scale: ReturnType<typeof quantitiesOf>;
}

/** A quantity with a unit before a plain number, which may be a seed, and that before words. */
const rankOf = ({ scale }: Dimension): number => (!scale ? 0 : scale.unit === "count" ? 1 : 2);

/** Throws InputError if `asked` is not swept. */
export function layoutOf(points: readonly Side[], asked: string | undefined): Layout {
  const names = Object.keys(points[0]?.point ?? {});
  if (asked !== undefined && points.length > 0 && !names.includes(asked))
    throw new InputError(`${quote(asked)} cannot be on the axis, as it is not swept; ${suggest(asked, names)}`);
  const varied = names
    .map((name) => ({ name, values: unique(points.map(({ point }) => spell(point[name]))) }))
    .filter(({ name, values }) => values.length > 1 || name === asked)
    .map((one): Dimension => ({ ...one, scale: quantitiesOf(one.values) }));
  const x =
    varied.find(({ name }) => name === asked) ??
    varied.toSorted((a, b) => rankOf(a) - rankOf(b) || a.values.length - b.values.length).at(-1);
  if (!x) {
    const members = points.map((point) => ({ point, name: point.name, colour: 0 }));
    return { x: undefined, placeOf: () => 0, groups: [], panels: [{ name: "", members }] };
  }

  const places = new Map(x.values.map((value, at) => [value, x.scale?.amounts[at] ?? at]));
  const placeOf = ({ point }: Side): number => places.get(spell(point[x.name]))!;
  const pairsOf = ({ point }: Side, some: readonly Dimension[]): string =>
    formatPairs(Object.fromEntries(some.map(({ name }) => [name, point[name]])));
  const others = varied.filter((one) => one !== x);
  const inOrder = (some: readonly Side[]) => some.toSorted((a, b) => placeOf(a) - placeOf(b));
  const groups = [...groupBy(points, (point) => pairsOf(point, others))].map(([name, own], colour) => ({
    name,
    colour,
    points: inOrder(own),
  }));
  const groupOf = new Map(groups.flatMap((group) => group.points.map((point) => [point, group])));
  const panels = [...groupBy(inOrder(points), (point) => (others.length > 0 ? pairsOf(point, [x]) : ""))].map(
    ([name, own]) => ({
      name,
      members: own.map((point, at) => {
        const { name, colour } = others.length > 0 ? groupOf.get(point)! : { name: pairsOf(point, [x]), colour: at };
        return { point, name, colour };
      }),
    }),
  );
  const axis = x.scale
    ? { unit: x.scale.unit, log: spansDecades(x.scale.amounts) && isGeometric(x.scale.amounts) }
    : { unit: "count" as const, categories: x.values };
  return { x: { label: x.name, ...axis }, placeOf, groups, panels };
}

/** Whether a logarithmic axis would show these better. */
export function spansDecades(values: readonly number[]): boolean {
  const least = values.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);
  return least > 0 && values.some((value) => value > 25 * least);
}

/** On a linear axis, half of them would crowd into its first fifth. */
function isGeometric(values: readonly number[]): boolean {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[(sorted.length - 1) >> 1]! < sorted.at(-1)! / 5;
}
