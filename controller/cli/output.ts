import stringWidth from "string-width";
import { unique } from "../../base/collections.js";

/** Names and messages can come from users' files and from nodes, so none may steer the terminal. */
function harmless(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "\uFFFD");
}

let statusShown = false;

function clearStatus(): void {
  if (statusShown) process.stderr.write("\r\x1b[K");
  statusShown = false;
}

/** A result, on standard output. */
export function print(text: string): void {
  clearStatus();
  process.stdout.write(`${harmless(text)}\n`);
}

export function printJson(value: unknown): void {
  clearStatus();
  process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
}

/** Progress, a warning or an error, on standard error. */
export function note(text: string): void {
  clearStatus();
  process.stderr.write(`${harmless(text)}\n`);
}

export function warn(text: string): void {
  note(`warning: ${text}`);
}

export const hasTerminal = process.stderr.isTTY === true && process.env.TERM !== "dumb";

/** A line that the next output replaces. Only a terminal gets it. */
export function status(text: string): void {
  if (!hasTerminal) return;
  const characters = [...harmless(text)];
  while (stringWidth(characters.join("")) >= (process.stderr.columns || 80)) characters.pop();
  process.stderr.write(`\r${characters.join("")}\x1b[K`);
  statusShown = true;
}

/** Aligns rows, the first being the heading. Columns from `firstFigure` on align to the right. Empty columns go. */
export function table(rows: readonly (readonly string[])[], firstFigure = Number.POSITIVE_INFINITY): string {
  // Measuring is slow, and most cells repeat.
  const widths = new Map(unique(rows.flat()).map((cell) => [cell, stringWidth(cell)]));
  const widthOf = (cell = ""): number => widths.get(cell) ?? 0;
  const columns = (rows[0] ?? [])
    .map((_, index) => ({ index, width: rows.reduce((most, row) => Math.max(most, widthOf(row[index])), 0) }))
    .filter(({ index }) => rows.slice(1).some((row) => row[index]));
  const line = (row: readonly string[]): string =>
    columns
      .map(({ index, width }) => {
        const cell = row[index] ?? "";
        const padding = " ".repeat(width - widthOf(cell));
        return index >= firstFigure ? padding + cell : cell + padding;
      })
      .join("  ")
      .trimEnd();
  return rows.map(line).join("\n");
}

/** `45 s`, `3 min 20 s`, `2 h 5 min` */
export function formatSpan(ns: number): string {
  const seconds = Math.ceil(ns / 1e9);
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor((seconds % 3600) / 60)} min`;
}
