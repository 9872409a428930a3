// Which processes and threads make up a partition. The runner's main thread keeps it, and the dispatcher reads it.
import { existsSync } from "node:fs";
import { namesIn } from "../../host/hardware/root.js";
import { childrenByParent } from "../../host/process-tree.js";
import type { Neighbour } from "../program.js";

export const MAX_THREADS = 1024;

/** Cells of a page: a command's keeper or 0, a count, and then that many pairs of process and thread. */
export const [KEEPER, COUNT, PAIRS] = [0, 1, 2];
const PAGE_CELLS = PAIRS + 2 * MAX_THREADS;
const [CURRENT, OVERFLOWED, HEAD_CELLS] = [0, 1, 2];

export const createRoster = (): SharedArrayBuffer => new SharedArrayBuffer(4 * (HEAD_CELLS + 2 * PAGE_CELLS));

/** One page is written while the other is read. */
export class Roster {
  readonly #head: Int32Array;
  readonly #pages: Int32Array[];

  constructor(memory: SharedArrayBuffer) {
    this.#head = new Int32Array(memory, 0, HEAD_CELLS);
    this.#pages = [0, 1].map((page) => new Int32Array(memory, 4 * (HEAD_CELLS + page * PAGE_CELLS), PAGE_CELLS));
  }

  get page(): Int32Array {
    return this.#pages[Atomics.load(this.#head, CURRENT)]!;
  }

  get overflowed(): boolean {
    return this.#head[OVERFLOWED] === 1;
  }

  get threadIds(): number[] {
    const { page } = this;
    return Array.from({ length: page[COUNT]! }, (_, at) => page[PAIRS + 2 * at + 1]!);
  }

  write(keeper: number, pairs: [number, number][]): void {
    const next = 1 - this.#head[CURRENT]!;
    if (pairs.length > MAX_THREADS) this.#head[OVERFLOWED] = 1;
    const kept = pairs.slice(0, MAX_THREADS);
    this.#pages[next]!.set([keeper, kept.length, ...kept.flat()]);
    Atomics.store(this.#head, CURRENT, next);
  }
}

const SCAN_EVERY_MS = 50;

/** A runner's threads stay as they are. A command's processes come and go, below the keeper that its runner started. */
export function keepRoster(roster: Roster, runners: readonly Neighbour[]): void {
  const [command] = runners.filter(({ pid, threadIds }) => !existsSync(`/proc/${pid}/task/${threadIds[0]}`));
  if (!command) {
    const pairs = runners.flatMap(({ pid, threadIds }) => threadIds.map((id): [number, number] => [pid, id]));
    roster.write(0, pairs);
    return;
  }
  const scan = (): void => {
    const children = childrenByParent();
    const [keeper = 0] = children.get(command.pid) ?? [];
    const found = new Set(keeper > 0 ? children.get(keeper) : []);
    for (const pid of found) for (const child of children.get(pid) ?? []) found.add(child);
    const threadsOf = (pid: number): [number, number][] => namesIn(`/proc/${pid}/task`).map((id) => [pid, Number(id)]);
    roster.write(keeper, [...found].flatMap(threadsOf));
  };
  scan();
  setInterval(scan, SCAN_EVERY_MS);
}
