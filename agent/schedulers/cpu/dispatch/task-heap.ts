/** A binary heap of task numbers, by `keys`, then `ties`, then number. Changes cost O(log n) and allocate nothing. */
export class TaskHeap {
  /** Set a task's, then call `put`. */
  readonly keys: Float64Array;
  readonly ties: Float64Array;
  size = 0;
  readonly #order: Int32Array;
  readonly #places: Int32Array;

  constructor(tasks: number) {
    this.keys = new Float64Array(tasks);
    this.ties = new Float64Array(tasks);
    this.#order = new Int32Array(tasks);
    this.#places = new Int32Array(tasks).fill(-1);
  }

  /** -1 if it is empty. */
  get first(): number {
    return this.size > 0 ? this.#order[0]! : -1;
  }

  has(task: number): boolean {
    return this.#places[task]! >= 0;
  }

  /** Adds a task, or moves it to where its key now puts it. */
  put(task: number): void {
    this.#settle(task, this.has(task) ? this.#places[task]! : this.size++);
  }

  remove(task: number): void {
    const place = this.#places[task]!;
    if (place < 0) return;
    this.#places[task] = -1;
    const last = this.#order[--this.size]!;
    if (last !== task) this.#settle(last, place);
  }

  #precedes(a: number, b: number): boolean {
    const { keys, ties } = this;
    // All are worked out every time, so that a first tie meets no code that V8 has yet to compile.
    const winsTie = +(ties[a]! < ties[b]!) | (+(ties[a] === ties[b]) & +(a < b));
    return (+(keys[a]! < keys[b]!) | (+(keys[a] === keys[b]) & winsTie)) === 1;
  }

  #settle(task: number, start: number): void {
    const order = this.#order;
    let place = start;
    while (place > 0 && this.#precedes(task, order[(place - 1) >> 1]!)) place = this.#fill(place, (place - 1) >> 1);
    for (let child = 2 * place + 1; child < this.size; child = 2 * place + 1) {
      if (child + 1 < this.size && this.#precedes(order[child + 1]!, order[child]!)) child++;
      if (!this.#precedes(order[child]!, task)) break;
      place = this.#fill(place, child);
    }
    order[place] = task;
    this.#places[task] = place;
  }

  /** Moves the task at `from` into the hole, and gives the new hole. */
  #fill(hole: number, from: number): number {
    const task = this.#order[from]!;
    this.#order[hole] = task;
    this.#places[task] = hole;
    return from;
  }
}
