import { distance } from "fastest-levenshtein";

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Users' text for a message: quoted, short, and without control characters. */
export function quote(value: unknown): string {
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? String(value));
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text);
}

/** The likely fix for a word that is not among the known ones: the nearest of them, or else the list. */
export function suggest(word: string, known: readonly string[]): string {
  const typed = word.slice(0, 100).toLowerCase();
  const [nearest] = known
    .map((name) => ({ name, edits: distance(typed, name.toLowerCase()) }))
    .filter(({ name, edits }) => edits <= Math.max(2, name.length / 3) && edits < name.length)
    .sort((a, b) => a.edits - b.edits);
  if (nearest) return `did you mean "${nearest.name}"?`;
  if (known.length === 0) return "there are none";
  return `use one of: ${known.slice(0, 20).join(", ")}${known.length > 20 ? ", ..." : ""}`;
}

export const spell = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));

/** `policy=rm load=80%` */
export function formatPairs(pairs: Readonly<Record<string, unknown>>): string {
  return Object.entries(pairs)
    .map(([key, value]) => `${key}=${spell(value)}`)
    .join(" ");
}
