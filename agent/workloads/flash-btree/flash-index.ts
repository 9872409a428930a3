import { type Layout, NodeTable } from "./node-table.js";
import { Tree } from "./tree.js";
import type { Volume } from "./volume.js";

export interface IndexSettings extends Layout {
  /** The records that bftl holds back. `plain` commits each one. */
  buffer: number;
}

/** A B-tree on a volume, behind the reservation buffer. A power cut loses what the buffer holds. */
export class FlashIndex {
  readonly table: NodeTable;
  readonly #tree: Tree;
  /** A deleted key has no value. */
  #buffer = new Map<number, number | undefined>();
  readonly #capacity: number;

  /** It starts empty; `table.recover` takes up what the volume holds. */
  constructor(
    readonly volume: Volume,
    settings: IndexSettings,
  ) {
    this.table = new NodeTable(volume, settings);
    this.#tree = new Tree(this.table, settings.fanout);
    this.#capacity = settings.layer === "plain" ? 1 : settings.buffer;
  }

  get buffered(): number {
    return this.#buffer.size;
  }

  /** Inserts or updates. */
  put(key: number, value: number): void {
    this.#reserve(key, value);
  }

  delete(key: number): void {
    this.#reserve(key, undefined);
  }

  get(key: number): number | undefined {
    if (this.#buffer.has(key)) return this.#buffer.get(key);
    const value = this.#tree.get(key);
    this.table.settle();
    return value;
  }

  /** Up to `limit` entries from the key `from` upwards, as key, value, key, value. */
  scan(from: number, limit: number): number[] {
    const entries: number[] = [];
    const waiting = [...this.#buffer.keys()].filter((key) => key >= from).sort((a, b) => b - a);
    const add = (key: number, value: number | undefined): boolean => {
      if (value !== undefined && entries.length < 2 * limit) entries.push(key, value);
      return entries.length < 2 * limit;
    };
    const addWaiting = (upTo: number): boolean => {
      while (waiting.length > 0 && waiting.at(-1)! <= upTo) add(waiting.at(-1)!, this.#buffer.get(waiting.pop()!));
      return entries.length < 2 * limit;
    };
    this.#tree.scan(from, (key, value) => addWaiting(key) && (this.#buffer.has(key) || add(key, value)));
    this.table.settle();
    addWaiting(Number.POSITIVE_INFINITY);
    return entries;
  }

  commit(): void {
    for (const [key, value] of this.#buffer) {
      if (value === undefined) this.#tree.delete(key);
      else this.#tree.put(key, value);
    }
    this.table.commit();
    this.#buffer = new Map();
  }

  #reserve(key: number, value: number | undefined): void {
    this.#buffer.set(key, value);
    if (this.#buffer.size >= this.#capacity) this.commit();
  }
}
