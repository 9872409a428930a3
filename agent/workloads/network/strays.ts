import type { Windows } from "../../runner/windows.js";

/** Moves what has been counted so far into the open window of a `strays` table. */
export function takeStrays(source: { strays: number }, windows: Windows): void {
  windows.advance();
  windows.sums[1]! += source.strays;
  source.strays = 0;
}
