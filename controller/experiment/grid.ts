// Which points a campaign has: its listed points times its sweep, less its exclusions.
import { isDeepStrictEqual } from "node:util";
import { quote, suggest } from "../../base/text.js";
import type { Path } from "./document.js";
import { LIMITS, overLimit } from "./limits.js";
import type { Point } from "./model.js";
import { fail } from "./problems.js";
import { respell } from "./sweep.js";

/** For each name, the index of its value. */
export type Choice = Record<string, number>;

export interface GridKeys {
  sweep: Record<string, unknown[]>;
  points: Point[];
  exclude: Point[];
}

export class Grid {
  /** The values of each name. A name under `points` has one for each entry. */
  readonly values: Record<string, unknown[]>;
  /** The listed points change slowest, and the last swept name fastest. */
  readonly choices: Choice[];
  readonly #listed: string[];

  /** Throws ProblemsError. */
  constructor({ sweep, points, exclude }: GridKeys) {
    this.#listed = Object.keys(points[0] ?? {});
    this.#checkListed(points, sweep);
    const columns = this.#listed.map((name) => [name, points.map((point) => point[name])]);
    this.values = { ...Object.fromEntries(columns), ...sweep };

    const size = Object.values(sweep).reduce((product, { length }) => product * length, points.length || 1);
    if (size > LIMITS.points) fail(["sweep"], overLimit(size, "points (each a run or more)", LIMITS.points));
    const rows = points.map((_, row) => Object.fromEntries(this.#listed.map((name) => [name, row])));
    const all = Object.entries(sweep).reduce<Choice[]>(
      (choices, [name, values]) =>
        choices.flatMap((choice) => values.map((_, index) => ({ ...choice, [name]: index }))),
      rows.length > 0 ? rows : [{}],
    );
    const rules = exclude.map((rule, index) => this.#readRule(rule, ["exclude", index], all));
    this.choices = all.filter((choice) => !rules.some((covers) => covers(choice)));
    if (this.choices.length === 0) fail(["exclude"], "leaves no point to run");
  }

  pointOf(choice: Choice, values = this.values): Point {
    return Object.fromEntries(Object.entries(choice).map(([name, index]) => [name, values[name]![index]]));
  }

  /** Where the file gives a name, or with `index` one of its values. */
  pathOf(name: string, index?: number): Path {
    if (this.#listed.includes(name)) return ["points", index ?? 0, name];
    return index === undefined ? ["sweep", name] : ["sweep", name, index];
  }

  #checkListed(points: readonly Point[], sweep: GridKeys["sweep"]): void {
    const twice = this.#listed.find((name) => Object.hasOwn(sweep, name));
    if (twice) fail(["sweep", twice], "is under points too; keep it in one place");
    const names = this.#listed.toSorted();
    const odd = points.findIndex((point) => !isDeepStrictEqual(Object.keys(point).sort(), names));
    if (odd >= 0) fail(["points", odd], `must all have the same names; the first has ${this.#listed.join(", ")}`);
  }

  /** A rule that covers nothing is refused: it is most likely misspelt, and the points would be run. */
  #readRule(rule: Point, path: Path, all: readonly Choice[]): (choice: Choice) => boolean {
    const terms = Object.entries(rule).map(([name, given]): [string, Set<number>] => {
      if (!Object.hasOwn(this.values, name)) {
        fail([...path, name], `${quote(name)} is not swept; ${suggest(name, Object.keys(this.values))}`, true);
      }
      const values = this.values[name]!;
      // A list is one value where that value is swept, and otherwise stands for any of its items.
      const wanted = Array.isArray(given) && indexesOf(given, values).length === 0 ? given : [given];
      const indexes = wanted.flatMap((value) => {
        const found = indexesOf(value, values);
        const meanings = new Set(found.map((index) => JSON.stringify(values[index])));
        if (meanings.size === 1) return found;
        return fail([...path, name], `excludes ${quote(value)}, which is not among its swept values as they are spelt`);
      });
      return [name, new Set(indexes)];
    });
    const covers = (choice: Choice): boolean => terms.every(([name, indexes]) => indexes.has(choice[name]!));
    return all.some(covers) ? covers : fail(path, "has a rule that no point meets");
  }
}

/** Those that are typed alike or, failing that, look as if they meant the same: 1.1 and 1.10 may be two versions. */
function indexesOf(wanted: unknown, values: readonly unknown[]): number[] {
  const where = (spell: (value: unknown) => unknown): number[] =>
    values.flatMap((value, index) => (isDeepStrictEqual(spell(value), spell(wanted)) ? index : []));
  const exact = where((value) => value);
  return exact.length > 0 ? exact : where(respell);
}
