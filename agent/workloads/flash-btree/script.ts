import { deriveSeed, uniformAt } from "../../../base/random.js";
import type { FlashIndex } from "./flash-index.js";
import { countUpTo } from "./node.js";
import type { BtreeParameters } from "./spec.js";

export const KINDS = ["insert", "update", "delete", "lookup", "scan"] as const;

export type Kind = (typeof KINDS)[number];

/** Keys stay small integers for V8. */
const KEYS = 2 ** 30;

/** Makes up the operations from a seed, and holds a plain map of what the tree must answer. */
export class Script {
  kind: Kind = "insert";
  wrongAnswers = 0;
  #number = 0;
  #key = 0;
  #answer: number | number[] | undefined;
  readonly #expected = new Map<number, number>();
  /** The present keys in any order, to draw from. */
  readonly #present: number[] = [];
  /** The same in order, if there are scans to check. */
  readonly #sorted: Int32Array | undefined;
  readonly #seeds: Record<"kind" | "order" | "key", number>;
  /** Ascending keys cross the whole range in the course of the run. */
  readonly #stride: number;
  #ascended = 0;

  constructor(
    private readonly parameters: BtreeParameters,
    seed: number,
  ) {
    const most = parameters.preload + parameters.operations;
    const seedOf = (use: string): number => deriveSeed(seed, use) | 0;
    this.#seeds = { kind: seedOf("kind"), order: seedOf("order"), key: seedOf("key") };
    this.#stride = Math.floor(KEYS / most);
    this.#sorted = parameters.mix.scan > 0 ? new Int32Array(most) : undefined;
  }

  /** Chooses the next operation. Those of the preload are inserts. */
  draw(): void {
    const { mix, preload } = this.parameters;
    let left = uniformAt(this.#seeds.kind, this.#number++);
    for (const kind of KINDS) {
      if (mix[kind] > 0 && left >= 0) this.kind = kind;
      left -= mix[kind];
    }
    if (this.#number <= preload) this.kind = "insert";
    const chance = uniformAt(this.#seeds.key, this.#number);
    // On an empty tree, an update inserts and the others find nothing.
    if (this.kind === "insert" || this.#present.length === 0) {
      const ascends = uniformAt(this.#seeds.order, this.#number) < this.parameters.ascending;
      this.#key = ascends ? this.#ascended++ * this.#stride : Math.floor(chance * KEYS);
      while (this.#expected.has(this.#key)) this.#key++;
      return;
    }
    const place = Math.floor(chance * this.#present.length);
    this.#key = this.#present[place]!;
    if (this.kind !== "delete") return;
    this.#present[place] = this.#present.at(-1)!;
    this.#present.pop();
  }

  /** The part that is timed. */
  perform(index: FlashIndex): void {
    if (this.kind === "lookup") this.#answer = index.get(this.#key);
    else if (this.kind === "scan") this.#answer = index.scan(this.#key, this.parameters.scanLength);
    else if (this.kind === "delete") index.delete(this.#key);
    else index.put(this.#key, this.#number);
  }

  /** Checks the answer, or makes the same change to the map. */
  verify(): void {
    const expected = this.#expected;
    const [key, size, sorted] = [this.#key, expected.size, this.#sorted];
    const place = sorted ? countUpTo(sorted, key - 1, size) : 0;
    if (this.kind === "lookup") {
      if (this.#answer !== expected.get(key)) this.wrongAnswers++;
    } else if (this.kind === "scan") {
      const keys = sorted!.subarray(place, Math.min(size, place + this.parameters.scanLength));
      if (this.#differences(this.#answer as number[], keys) > 0) this.wrongAnswers++;
    } else if (this.kind === "delete") {
      if (expected.delete(key)) sorted?.copyWithin(place, place + 1, size);
    } else if (expected.set(key, this.#number).size > size) {
      this.#present.push(key);
      if (sorted) sorted.copyWithin(place + 1, place, size)[place] = key;
    }
  }

  /** Holds the whole of an index against the map. */
  audit(index: FlashIndex): void {
    const keys = Int32Array.from(this.#expected.keys()).sort();
    this.wrongAnswers += this.#differences(index.scan(0, keys.length + 1), keys);
  }

  #differences(entries: number[], keys: Int32Array): number {
    let wrong = Math.max(0, entries.length / 2 - keys.length);
    for (const [place, key] of keys.entries()) {
      if (entries[2 * place] !== key || entries[2 * place + 1] !== this.#expected.get(key)) wrong++;
    }
    return wrong;
  }
}
