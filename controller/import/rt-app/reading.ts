import { isMapping } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { quote, suggest } from "../../../base/text.js";
import { spellQuantity } from "../../../proto/units.js";
import type { Entry } from "./json.js";

const MAX_SHOWN = 40;
/** rt-app reads numbers into an int. */
const MAX_INTEGER = 2 ** 31 - 1;

/** Reads the values of one file. It goes on after a refusal, with a stand-in, so that all are named at once. */
export class Reading {
  /** Where the experiment means something else than the file, or leaves something out. */
  readonly notes = new Set<string>();
  readonly #refusals: { line: number; words: string }[] = [];
  readonly #lines = new WeakMap<object, number>();

  constructor(readonly file: string) {}

  refuse({ key, line }: Pick<Entry, "key" | "line">, words: string): void {
    this.#refusals.push({ line, words: `${key === "the file" ? key : quote(key)} ${words}` });
  }

  /** Throws InputError, with a line for each refusal so far. */
  check(): void {
    const lines = this.#refusals
      .toSorted((a, b) => a.line - b.line)
      .map(({ line, words }) => `${this.file}:${line} ${words}`);
    if (lines.length > MAX_SHOWN) lines.splice(MAX_SHOWN, lines.length, `and ${lines.length - MAX_SHOWN} more`);
    if (lines.length > 0) throw new InputError(lines.join("\n"));
  }

  /** Remembers where a part of the experiment comes from. */
  from<T extends object>({ line }: Entry, part: T): T {
    this.#lines.set(part, line);
    return part;
  }

  /** Refuses what the experiment's own schema has refused at `path`, at the line that it comes from. */
  refuseAt(root: object, path: readonly PropertyKey[], words: string): void {
    let [line, part]: [number, unknown] = [this.#lines.get(root) ?? 1, root];
    for (const step of path) {
      part = (part as Record<PropertyKey, unknown> | undefined)?.[step];
      if (isMapping(part)) line = this.#lines.get(part) ?? line;
    }
    this.refuse({ key: String(path.findLast((step) => typeof step === "string")), line }, words);
  }

  noteRepeats(entries: readonly Entry[]): void {
    if (new Set(entries.map(({ key }) => key)).size === entries.length) return;
    this.notes.add("Repeated keys all count, in their order, as under workgen. rt-app alone keeps one of each.");
  }

  entries(entry: Entry): Entry[] {
    if (!entry.entries) this.refuse(entry, "must be an object");
    return entry.entries ?? [];
  }

  /** Entries that may each come once. `why` may know more of another key than that it is not among them. */
  keys<const Key extends string>(
    entries: readonly Entry[],
    known: readonly Key[],
    why: (key: string) => string | undefined = () => undefined,
  ): Partial<Record<Key, Entry>> {
    const found: Partial<Record<Key, Entry>> = {};
    for (const entry of entries) {
      const key = known.find((one) => one === entry.key);
      if (!key) this.refuse(entry, why(entry.key) ?? `is not supported here; ${suggest(entry.key, known)}`);
      else if (found[key]) this.refuse(entry, "is given twice, and rt-app and workgen would take different ones");
      else found[key] = entry;
    }
    return found;
  }

  integer(entry: Entry, min: number, max = MAX_INTEGER): number {
    const { value } = entry;
    if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value + 0;
    this.refuse(entry, `must be a whole number from ${min} to ${max}, without quotes`);
    return min;
  }

  microseconds(entry: Entry): string {
    return spellQuantity(this.integer(entry, 0) * 1e3, "ns");
  }

  flag(entry: Entry): boolean {
    if (typeof entry.value !== "boolean") this.refuse(entry, "must be true or false, without quotes");
    return entry.value === true;
  }

  text(entry: Entry): string {
    if (typeof entry.value !== "string") this.refuse(entry, "must be text in quotes");
    return typeof entry.value === "string" ? entry.value : "unknown";
  }

  /** An experiment trims and normalises names, which could make two of them one. */
  name(entry: Entry, name = this.text(entry)): string {
    if (name !== name.trim()) this.refuse(entry, `has a space at an end of the name ${quote(name)}`);
    return name.normalize();
  }
}
