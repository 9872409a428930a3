import { uniformAt } from "../../../base/random.js";
import { nowNs } from "../../host/clock.js";
import type { Windows } from "../../runner/windows.js";
import { Double, Word } from "./message.js";
import type { Port } from "./port.js";

export interface Timetable {
  /** Releases come from `firstNs` on, and before `endNs`. */
  firstNs: number;
  endNs: number;
  /** The gap between them, or its mean. */
  periodNs: number;
  poisson: boolean;
  seed: number;
  /** It never sleeps, and looks for replies and releases in a loop. */
  busyWait: boolean;
  deadlineNs: number;
  /** A request is lost if its reply takes longer. */
  timeoutNs: number;
  /** A reply that takes longer is a sign of congestion. */
  patienceNs: number;
}

/** Cells of an outcome. Times that a lost request lacks are NaN. The first seven are the columns of `exchanges`. */
export const Outcome = {
  RELEASE: 0,
  ROUND_TRIP: 1,
  LATENESS: 2,
  MISSED: 3,
  LOST: 4,
  REORDERED: 5,
  ONE: 6,
  /** From sending to the arrival at the server, on the two nodes' clocks. */
  ONE_WAY: 7,
  /** From that arrival until the server sent its reply. */
  SERVER: 8,
  /** From the reply's arrival until it was read. */
  CLIENT: 9,
  /** Left to the dialogue. */
  OWN: 10,
  CELLS: 12,
} as const;

/** What a workload adds to the exchange. `at` is where a message starts in `words`, or an outcome in `outcomes`. */
export interface Dialogue {
  ask(words: Int32Array, at: number, sequence: number): void;
  hear(words: Int32Array, at: number, sequence: number, outcomes: Float64Array, outcomeAt: number): void;
  /** Called once for each request, in the order of their releases. */
  resolved(outcomes: Float64Array, at: number): void;
  congested(): void;
}

/** Columns of the `oddities` table. */
const Oddity = { STRAYS: 1, DUPLICATES: 2, LATE: 3, UNSENT: 4 } as const;

const [NEXT_RELEASE, END, PERIOD, DEADLINE, TIMEOUT, PATIENCE, WAKE, CELLS] = [0, 1, 2, 3, 4, 5, 6, 7];
const [WAITING, ANSWERED, GIVEN_UP] = [0, 1, 2];
const SENDS_PER_STEP = 16;

/** Room for every request that can be under way. */
function windowFor({ timeoutNs, periodNs }: Pick<Timetable, "timeoutNs" | "periodNs">): number {
  return 2 ** Math.ceil(Math.log2((2 * timeoutNs) / periodNs + 256));
}

/** An open-loop client: it sends on its timetable whatever became of earlier requests, since waiting would hide stalls. */
export class Requester {
  readonly #cell = new Float64Array(CELLS);
  readonly #seed: Int32Array;
  readonly #poisson: boolean;
  readonly #busyWait: boolean;
  readonly #mask: number;
  readonly #outcomes: Float64Array;
  readonly #sentNs: Float64Array;
  readonly #states: Uint8Array;
  /** Sequence numbers: the next to send, the oldest unresolved, the oldest not yet judged, and the highest answered. */
  #next = 0;
  #oldest = 0;
  #suspect = 0;
  #highest = -1;

  constructor(
    private readonly port: Port,
    timetable: Timetable,
    private readonly dialogue: Dialogue,
    private readonly oddities: Windows,
  ) {
    const { firstNs, endNs, periodNs, deadlineNs, timeoutNs, patienceNs } = timetable;
    const window = windowFor(timetable);
    this.#cell.set([firstNs, endNs, periodNs, deadlineNs, timeoutNs, patienceNs, firstNs]);
    this.#seed = Int32Array.of(timetable.seed);
    this.#poisson = timetable.poisson;
    this.#busyWait = timetable.busyWait;
    this.#mask = (window - 1) | 0;
    this.#outcomes = new Float64Array(window * Outcome.CELLS).fill(0);
    this.#sentNs = new Float64Array(window).fill(0);
    this.#states = new Uint8Array(window).fill(0);
    if (this.#poisson) this.#advanceRelease();
  }

  get done(): boolean {
    return this.#cell[NEXT_RELEASE]! >= this.#cell[END]! && this.#oldest === this.#next;
  }

  /** Waits until there is something to do, and does it. */
  step(): void {
    const { port, oddities } = this;
    if (this.#busyWait) port.poller.assumeReady(0);
    else port.poller.waitUntil(this.#cell[WAKE]!);
    while (port.next()) this.#take();
    for (let sent = 0; sent < SENDS_PER_STEP && this.#isDue(); sent++) this.#send();
    port.flush(false);
    oddities.advance();
    oddities.sums[Oddity.STRAYS]! += port.strays;
    oddities.sums[Oddity.UNSENT]! += port.unsent;
    port.strays = port.unsent = 0;
    this.#settle();
  }

  #isDue(): boolean {
    const releaseNs = this.#cell[NEXT_RELEASE]!;
    return releaseNs < this.#cell[END]! && releaseNs <= nowNs() && this.#next - this.#oldest <= this.#mask;
  }

  #advanceRelease(): void {
    const cell = this.#cell;
    const gapNs = Math.round(-Math.log(1 - uniformAt(this.#seed[0]!, this.#next)) * cell[PERIOD]!);
    cell[NEXT_RELEASE]! += this.#poisson ? gapNs : cell[PERIOD]!;
  }

  /** A request that the kernel does not take is lost like any other. */
  #send(): void {
    const { port } = this;
    const sequence = this.#next++;
    const place = sequence & this.#mask;
    const at = port.compose(0);
    if (at >= 0) {
      port.outbox.words[at + Word.SEQUENCE] = sequence;
      this.dialogue.ask(port.outbox.words, at, sequence);
    }
    this.#sentNs[place] = nowNs();
    port.flush(false);
    const outcomes = this.#outcomes;
    const start = place * Outcome.CELLS;
    for (let cell = 0; cell < Outcome.CELLS; cell++) outcomes[start + cell] = Number.NaN;
    outcomes[start + Outcome.RELEASE] = this.#cell[NEXT_RELEASE]!;
    outcomes[start + Outcome.LATENESS] = this.#sentNs[place] - this.#cell[NEXT_RELEASE]!;
    outcomes[start + Outcome.REORDERED] = 0;
    this.#states[place] = WAITING;
    this.#advanceRelease();
  }

  #take(): void {
    const readNs = nowNs();
    const { inbox, slot } = this.port;
    const at = slot * inbox.slotWords;
    const sequence = inbox.words[at + Word.SEQUENCE]!;
    const place = sequence & this.#mask;
    const isOurs = sequence >= 0 && sequence < this.#next;
    const isHeld = isOurs && this.#next - sequence <= this.#mask + 1;
    const state = isHeld ? this.#states[place]! : GIVEN_UP;
    if (isHeld) this.#states[place] = ANSWERED;
    if (state !== WAITING) {
      this.oddities.sums[!isOurs ? Oddity.STRAYS : state === ANSWERED ? Oddity.DUPLICATES : Oddity.LATE]!++;
      return;
    }
    const outcomes = this.#outcomes;
    const start = place * Outcome.CELLS;
    outcomes[start + Outcome.ROUND_TRIP] = readNs - this.#sentNs[place]!;
    outcomes[start + Outcome.REORDERED] = sequence < this.#highest ? 1 : 0;
    outcomes[start + Outcome.ONE_WAY] = inbox.doubles[(at >> 1) + Double.STAMP]! - this.#sentNs[place]!;
    outcomes[start + Outcome.SERVER] = inbox.doubles[(at >> 1) + Double.SERVICE]!;
    outcomes[start + Outcome.CLIENT] = readNs - inbox.arrivalsNs[slot]!;
    this.#highest = Math.max(this.#highest, sequence);
    this.dialogue.hear(inbox.words, at, sequence, outcomes, start);
  }

  /** Judges and resolves what it can, and sets when to wake. */
  #settle(): void {
    const cell = this.#cell;
    const timeNs = nowNs();
    cell[WAKE] = cell[NEXT_RELEASE]! < cell[END]! ? cell[NEXT_RELEASE]! : timeNs + cell[TIMEOUT]!;
    for (; this.#suspect < this.#next; this.#suspect++) {
      const place = this.#suspect & this.#mask;
      const limitNs = this.#sentNs[place]! + Math.min(cell[PATIENCE]!, cell[TIMEOUT]!);
      if (this.#states[place] === WAITING && timeNs < limitNs) {
        cell[WAKE] = Math.min(cell[WAKE]!, limitNs);
        break;
      }
      if (!(this.#outcomes[place * Outcome.CELLS + Outcome.ROUND_TRIP]! <= cell[PATIENCE]!)) this.dialogue.congested();
    }
    for (; this.#oldest < this.#suspect; this.#oldest++) {
      const place = this.#oldest & this.#mask;
      if (this.#states[place] === WAITING && timeNs < this.#sentNs[place]! + cell[TIMEOUT]!) break;
      this.#resolve(place);
    }
  }

  /** The deadline counts from the release, so that a sender that is late cannot hide it. */
  #resolve(place: number): void {
    const outcomes = this.#outcomes;
    const start = place * Outcome.CELLS;
    const lost = this.#states[place] === WAITING;
    this.#states[place] = lost ? GIVEN_UP : ANSWERED;
    const responseNs = outcomes[start + Outcome.LATENESS]! + outcomes[start + Outcome.ROUND_TRIP]!;
    outcomes[start + Outcome.MISSED] = responseNs <= this.#cell[DEADLINE]! ? 0 : 1;
    outcomes[start + Outcome.LOST] = lost ? 1 : 0;
    outcomes[start + Outcome.ONE] = 1;
    this.dialogue.resolved(outcomes, start);
  }
}
