import type { Unit } from "../../../proto/units.js";
import { type Atom, atomsOf, type Condition } from "../../experiment/temporal.js";
import { HOLDS } from "../gates.js";

/** A condition on the present values of its signals. */
export interface Test {
  /** Undefined while that depends on a signal without a value. */
  holds(): boolean | undefined;
  /** How far the values are from making it false; below zero where it is. NaN where that has no meaning. */
  room(): number;
}

/** The unit of a condition's room. It has none if it asks for equality, or compares things of different kinds. */
export function roomUnitOf(condition: Condition): Unit | undefined {
  const atoms = atomsOf(condition);
  const { unit } = atoms[0]!.signal;
  return atoms.every(({ signal, comparison }) => signal.unit === unit && /[<>]/.test(comparison)) ? unit : undefined;
}

/** `values` has each atom's, at the place that `placeOf` gives, and NaN before its first. */
export function testOf(condition: Condition, values: Float64Array, placeOf: (atom: Atom) => number): Test {
  if ("signal" in condition) {
    const { comparison, threshold } = condition;
    const [place, compare] = [placeOf(condition), HOLDS[comparison]];
    const sign = comparison.startsWith("<") ? -1 : 1;
    return {
      holds: () => (Number.isNaN(values[place]) ? undefined : compare(values[place]!, threshold)),
      room: () => sign * (values[place]! - threshold),
    };
  }
  if ("not" in condition) {
    const { holds, room } = testOf(condition.not, values, placeOf);
    const opposite = (value: boolean | undefined): boolean | undefined => (value === undefined ? value : !value);
    return { holds: () => opposite(holds()), room: () => -room() };
  }
  const decisive = "any" in condition;
  const parts = ("any" in condition ? condition.any : condition.all).map((part) => testOf(part, values, placeOf));
  return {
    holds() {
      let outcome: boolean | undefined = !decisive;
      for (const part of parts) {
        const value = part.holds();
        if (value === decisive) return value;
        if (value === undefined) outcome = undefined;
      }
      return outcome;
    },
    room() {
      let room = Number.NaN;
      for (const part of parts) {
        const own = part.room();
        if (Number.isNaN(room) || (decisive ? own > room : own < room)) room = own;
      }
      return room;
    },
  };
}
