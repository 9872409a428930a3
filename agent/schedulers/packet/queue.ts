/** A first-in, first-out queue of whole numbers. The caller keeps it within its capacity. */
export class IntQueue {
  length = 0;
  readonly #items: Int32Array;
  #head = 0;

  constructor(capacity: number) {
    this.#items = new Int32Array(Math.max(1, capacity));
  }

  get head(): number {
    return this.#items[this.#head]!;
  }

  set head(item: number) {
    this.#items[this.#head] = item;
  }

  push(item: number): void {
    if (this.length === this.#items.length) throw new Error("a queue has overflowed");
    this.#items[(this.#head + this.length++) % this.#items.length] = item;
  }

  shift(): number {
    const item = this.head;
    this.#head = (this.#head + 1) % this.#items.length;
    this.length--;
    return item;
  }
}
