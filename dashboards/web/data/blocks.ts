// Short ways to make the pieces of a section.
import type { Verdict } from "../../../controller/analysis/verdicts.js";
import type { Block, Cell, Chart, Section, Tone } from "../model.js";

export const TONES: Record<Verdict, Tone> = { passed: "good", failed: "bad", invalid: "caution", error: "caution" };

export const heading = (text: string): Block => ({ kind: "heading", text });
export const text = (words: string, tone?: Tone): Block & { kind: "text" } => ({
  kind: "text",
  text: words,
  ...(tone && { tone }),
});
export const lead = (words: string, tone?: Tone): Block => ({ ...text(words, tone), lead: true });

// These give nothing for nothing, so that callers can spread them.
export const list = (items: string[], tone?: Tone): Block[] => (items.length ? [{ kind: "list", items, tone }] : []);
export const charts = (all: Chart[]): Block[] => (all.length ? [{ kind: "charts", charts: all }] : []);
export const fold = (title: string, blocks: Block[]): Block[] =>
  blocks.length ? [{ kind: "fold", title, blocks }] : [];
export const headed = (title: string, blocks: Block[]): Block[] => (blocks.length ? [heading(title), ...blocks] : []);

/** Without its empty columns. */
export function table(head: string[], rows: Cell[][], firstFigure = head.length): Block[] {
  if (rows.length === 0) return [];
  const isKept = head.map((_, column) => rows.some((row) => row[column]));
  const kept = <T>(row: T[]): T[] => row.filter((_, column) => isKept[column]);
  return [
    { kind: "table", head: kept(head), rows: rows.map(kept), firstFigure: kept(head.slice(0, firstFigure)).length },
  ];
}

export interface SectionMaker<Subject> extends Omit<Section, "blocks"> {
  /** A section without blocks is not shown. */
  blocks(subject: Subject): Block[] | Promise<Block[]>;
}

export async function sectionsOf<T>(makers: readonly SectionMaker<T>[], subject: T): Promise<Section[]> {
  const sections: Section[] = [];
  for (const { id, title, blocks } of makers) sections.push({ id, title, blocks: await blocks(subject) });
  return sections.filter(({ blocks }) => blocks.length > 0);
}

/** At most `most`, evenly spread, with the first and the last. */
export function spread<T>(items: readonly T[], most: number): T[] {
  if (items.length <= most) return [...items];
  return Array.from({ length: most }, (_, at) => items[Math.round((at * (items.length - 1)) / (most - 1 || 1))]!);
}

export function some(items: readonly string[], most: number): string {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}

export const words = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(" ");

/** More digits than a chart can show would only swell the file. */
export const rounded = (value: number): number => Number(value.toPrecision(6));
