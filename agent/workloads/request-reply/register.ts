// A subscriber register: records in memory behind a hash index with open addressing.

/** Subscribers' numbers are scattered, so that finding a record takes the index. */
export const keyOf = (record: number): number => (Math.imul(record + 1, 0x2545f491) & 0x3fffffff) | 0;

/** What a record holds follows from its key, so a client can check an answer without a copy of the table. */
export const contentOf = (key: number, word: number): number => (Math.imul(key + word, 0x1b873593) ^ word) & 0x3fffffff;

export class Register {
  readonly memory: SharedArrayBuffer;
  /** Pairs of a key and its record's number. Key 0 marks a free pair. */
  readonly #index: Int32Array;
  readonly #records: Int32Array;
  readonly #mask: number;

  constructor(
    records: number,
    private readonly recordWords: number,
  ) {
    const pairs = 2 ** Math.ceil(Math.log2(2 * records));
    this.memory = new SharedArrayBuffer(4 * (2 * pairs + records * recordWords));
    this.#index = new Int32Array(this.memory, 0, 2 * pairs).fill(0);
    this.#records = new Int32Array(this.memory, 8 * pairs);
    this.#mask = (pairs - 1) | 0;
    for (let record = 0; record < records; record++) this.#insert(record);
  }

  /** Copies a key's record to `target`, and tells whether there is one. */
  read(key: number, target: Int32Array, at: number): boolean {
    const pair = this.#find(key);
    if (this.#index[2 * pair] === 0) return false;
    const start = this.#index[2 * pair + 1]! * this.recordWords;
    for (let word = 0; word < this.recordWords; word++) target[at + word] = this.#records[start + word]!;
    return true;
  }

  #insert(record: number): void {
    const key = keyOf(record);
    const pair = this.#find(key);
    this.#index[2 * pair] = key;
    this.#index[2 * pair + 1] = record;
    for (let word = 0; word < this.recordWords; word++)
      this.#records[record * this.recordWords + word] = contentOf(key, word);
  }

  /** The pair that holds the key, or the free one where it would go. */
  #find(key: number): number {
    let pair = (key ^ (key >> 15)) & this.#mask;
    while (this.#index[2 * pair] !== 0 && this.#index[2 * pair] !== key) pair = (pair + 1) & this.#mask;
    return pair;
  }
}
