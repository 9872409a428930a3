// The orders in which a set of jobs can run on one CPU, after Pettersson and Thane, "Testing of Multi-tasking Real-Time
// Systems with Critical Sections" (RTCSA 2003). In place of their nine rules it carries ranges of time through a
// fixed-priority scheduler. That is exact: at a release only one job is part-way through a piece, so what is left of
// each piece depends on no other.

/** A stretch of a job at one priority: a critical section at its ceiling, or the work between two. */
export interface Piece {
  /** Without one, it is in no order. */
  label?: string | undefined;
  priority: number;
  minNs: number;
  maxNs: number;
}

/** Its first piece is at its base priority, which only its task's other jobs have too. */
export interface OrderedJob {
  releaseNs: number;
  pieces: Piece[];
}

export interface Order {
  /** The pieces in the order in which they got the CPU. */
  steps: Piece[];
  /** Some piece must end at the very instant of a release, which no real run should show. */
  needsTie: boolean;
}

export interface Orders {
  orders: Order[];
  /** A cap was reached, so there may be more. */
  isCapped: boolean;
}

export const MOST_ORDERS = 10_000;
const MOST_STATES = 500_000;

interface Range {
  low: number;
  high: number;
  hasLow: boolean;
  hasHigh: boolean;
}

interface Live {
  job: OrderedJob;
  piece: number;
  left: Range;
}

/** A node of the tree of orders. */
interface Path {
  id: number;
  length: number;
  step?: Piece;
  before?: Path;
  next: Map<Piece, Path>;
}

interface State {
  /** How many jobs have been released. The time is before the next release. */
  released: number;
  time: Range;
  /** In the order of their releases. */
  live: readonly Live[];
  path: Path;
  needsTie: boolean;
}

const closed = (low: number, high = low): Range => ({ low, high, hasLow: true, hasHigh: true });
const begin = (job: OrderedJob, piece: number): Live => ({
  job,
  piece,
  left: closed(job.pieces[piece]!.minNs, job.pieces[piece]!.maxNs),
});
const pieceOf = ({ job, piece }: Live): Piece => job.pieces[piece]!;

/** A job at a ceiling keeps the CPU against one whose own priority that is, and a task's jobs run in turn. */
function choose(live: readonly Live[]): Live | undefined {
  const height = (one: Live): number =>
    2 * pieceOf(one).priority + Number(pieceOf(one).priority > one.job.pieces[0]!.priority);
  return live.reduce<Live | undefined>((best, one) => (best && height(best) >= height(one) ? best : one), undefined);
}

class Search {
  isCapped = false;
  readonly found = new Map<Path, boolean>();
  readonly #jobs: OrderedJob[];
  readonly #stack: State[] = [];
  readonly #met = new Set<string>();
  #paths = 0;

  /** With `only`, it follows no other order. */
  constructor(
    jobs: readonly OrderedJob[],
    most: number,
    private readonly only?: readonly Piece[],
  ) {
    this.#jobs = jobs.toSorted((a, b) => a.releaseNs - b.releaseNs);
    const path = { id: 0, length: 0, next: new Map() };
    this.#release({ released: 0, time: closed(0), live: [], path, needsTie: false });
    for (let states = 0; this.#stack.length > 0 && !this.isCapped; states++) {
      this.#explore(this.#stack.pop()!);
      this.isCapped = this.found.size > most || states > MOST_STATES;
    }
  }

  #explore(state: State): void {
    const running = choose(state.live);
    if (!running) {
      this.#release(state);
      return;
    }
    const path = this.#extend(state.path, pieceOf(running));
    if (!path) return;
    const { time, live } = state;
    const { job, piece, left } = running;
    const nextNs = this.#jobs[state.released]?.releaseNs ?? Number.POSITIVE_INFINITY;
    const [low, high] = [time.low + left.low, time.high + left.high];
    const [hasLow, hasHigh] = [time.hasLow && left.hasLow, time.hasHigh && left.hasHigh];
    const withNext = (next: Live[]): Live[] => live.flatMap((one) => (one === running ? next : one));
    const done = withNext(piece + 1 < job.pieces.length ? [begin(job, piece + 1)] : []);

    // The piece ends at the next release, and then comes first; or it ends after it; or before.
    if ((low < nextNs || (low === nextNs && hasLow)) && (high > nextNs || (high === nextNs && hasHigh)))
      this.#release({ ...state, path, live: done, needsTie: state.needsTie || low < high });
    if (high > nextNs) {
      const rest = { low: Math.max(0, low - nextNs), high: high - nextNs, hasLow: hasLow && low > nextNs, hasHigh };
      this.#release({ ...state, path, live: withNext([{ job, piece, left: rest }]) });
    }
    if (low < nextNs) {
      const end = { low, high: Math.min(high, nextNs), hasLow, hasHigh: hasHigh && high < nextNs };
      this.#stack.push({ ...state, path, live: done, time: end });
    }
  }

  /** Goes to the instant of the next release, or ends the order. */
  #release(state: State): void {
    const { path, needsTie } = state;
    const timeNs = this.#jobs[state.released]?.releaseNs;
    if (timeNs === undefined) {
      this.found.set(path, needsTie && (this.found.get(path) ?? true));
      return;
    }
    const marks = state.live.map(({ job, piece, left }) => [
      job.releaseNs,
      job.pieces[0]!.priority,
      piece,
      ...Object.values(left),
    ]);
    const key = `${state.released} ${path.id} ${needsTie} ${marks}`;
    if (this.#met.has(key)) return;
    this.#met.add(key);
    const live = [...state.live];
    let { released } = state;
    while (this.#jobs[released]?.releaseNs === timeNs) live.push(begin(this.#jobs[released++]!, 0));
    this.#stack.push({ released, time: closed(timeNs), live, path, needsTie });
  }

  #extend(path: Path, step: Piece): Path | undefined {
    if (step.label === undefined || step === path.step) return path;
    if (this.only && this.only[path.length] !== step) return undefined;
    if (!path.next.has(step))
      path.next.set(step, { id: ++this.#paths, length: path.length + 1, step, before: path, next: new Map() });
    return path.next.get(step);
  }
}

function stepsOf(end: Path): Piece[] {
  const steps: Piece[] = [];
  for (let path = end; path.before; path = path.before) steps.push(path.step!);
  return steps.reverse();
}

export function enumerateOrders(jobs: readonly OrderedJob[], most = MOST_ORDERS): Orders {
  const { found, isCapped } = new Search(jobs, most);
  return {
    orders: [...found].slice(0, most).map(([path, needsTie]) => ({ steps: stepsOf(path), needsTie })),
    isCapped,
  };
}

/** Whether the jobs can run in this order, which is quick to tell even where the orders are too many to list. */
export function judgeOrder(
  jobs: readonly OrderedJob[],
  steps: readonly Piece[],
): "possible" | "tie" | "impossible" | "unknown" {
  const { found, isCapped } = new Search(jobs, Number.POSITIVE_INFINITY, steps);
  const needsTie = [...found].find(([path]) => path.length === steps.length)?.[1];
  if (needsTie === false) return "possible";
  return isCapped ? "unknown" : needsTie ? "tie" : "impossible";
}

export const spellOrder = (steps: readonly Piece[]): string => steps.map(({ label }) => label).join(" ");
