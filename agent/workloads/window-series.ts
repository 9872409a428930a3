// For tables that sum frequent events in windows.
import { WINDOW_NS } from "../../proto/units.js";
import type { Labels, SeriesSpec } from "./spec.js";

/** What the first column of such a table holds. */
export const WINDOW = "The start of a window of 100 ms.";

export function windowSeries(table: string, labels: Labels = {}): SeriesSpec {
  return { table, labels, rowsPerSecond: 1e9 / WINDOW_NS };
}
