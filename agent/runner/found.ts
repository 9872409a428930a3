import { InputError } from "../../base/errors.js";
import type { Unit } from "../../proto/units.js";
import type { Found } from "../workloads/program.js";

/** The same in every run, so that their histograms can be added. */
export function resolutionOf(unit: Unit): number {
  return unit === "ns" || unit === "bytes" || unit === "bit/s" ? 1 : 1e-6;
}

/** Throws InputError for a value that the metric's histogram could not hold. */
export function checkFound({ name, unit, reduction, values }: Found): void {
  const most = Math.floor(2 ** 52 * resolutionOf(unit));
  const stray = values.find(
    (value) => !Number.isFinite(value) || (reduction === "distribution" && (value < 0 || value > most)),
  );
  if (stray !== undefined)
    throw new InputError(`has ${stray} for ${name}, and a distribution takes values from 0 to ${most}`);
}
