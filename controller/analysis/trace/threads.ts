// What a trace tells of a machine's threads and CPUs at one instant.

export const [ASLEEP, RUNNABLE, RUNNING, STOPPED] = [0, 1, 2, 3];

/** Ranks order threads as Linux does: all ordinary ones are equal, then come priorities 1 to 99, then deadlines. */
export const [DEADLINE_RANK, INTERRUPT_RANK] = [100, 101];
const IDLE_RANK = -1;

/** The kernel counts down: -1 is a deadline thread, 98 is real-time priority 1, and from 100 come the nice values. */
export const rankOf = (kernelPriority: number): number => Math.max(0, 99 - kernelPriority);

const NAME_BYTES = 16;
const decoder = new TextDecoder();

export function textAt(bytes: Uint8Array, at: number, most: number): string {
  const field = bytes.subarray(at, at + most);
  return decoder.decode(field.subarray(0, field.includes(0) ? field.indexOf(0) : most));
}

/** A thread. A CPU's idle loop, with id 0, and each source of interrupts, with an id below 0, count as threads too. */
export class Thread {
  state = ASLEEP;
  /** Where it runs, is queued, or last ran. */
  cpu = -1;
  /** No event has shown its state since the trace began or lost some. */
  isUnsure = true;
  /** By its base priority. */
  rank = 0;
  /** Its rank is known from the run's settings. The kernel cannot tell a lock's ceiling from a base priority. */
  hasFixedRank = false;
  /** It has inherited a priority. */
  isBoosted = false;
  /** The first thread of its process. Undefined if that is not known. */
  leader: Thread | undefined = undefined;
  /** Of a first thread: the workload of the run that its process, or one of its ancestors, belongs to. */
  workload: string | undefined = undefined;
  /** The soft interrupt that it is serving. Under PREEMPT_RT, that can be preempted with it. */
  softirq: Thread | undefined = undefined;
  /** Who last woke it, unless that was an interrupt, and when. */
  waker: Thread | undefined = undefined;
  wokenNs = Number.NEGATIVE_INFINITY;
  /** Who has inherited its priority since it last went to a CPU. */
  heir: Thread | undefined = undefined;
  /** The name's bytes, which are only decoded when they are asked for. */
  readonly #words = [0, 0, 0, 0];

  constructor(
    readonly id: number,
    private givenName = "",
  ) {}

  get name(): string {
    const words = Int32Array.from(this.#words);
    return words[0] === 0 ? this.givenName : textAt(new Uint8Array(words.buffer), 0, NAME_BYTES);
  }

  readName(view: DataView, at: number): void {
    for (let word = 0; word < 4; word++) this.#words[word] = view.getInt32(at + 4 * word, true);
  }

  notePriority(kernelPriority: number): void {
    if (!this.hasFixedRank && !this.isBoosted) this.rank = rankOf(kernelPriority);
  }

  sharesProcess(other: Thread): boolean {
    return this.leader !== undefined && this.leader === other.leader;
  }
}

export class Cpu {
  readonly idle = Object.assign(new Thread(0, "idle"), { rank: IDLE_RANK, hasFixedRank: true });
  /** Undefined while its events are lost. */
  current: Thread | undefined = this.idle;
  irq: Thread | undefined = undefined;
  /** Who has the CPU, be it an interrupt, and since when. */
  occupant: Thread | undefined = this.idle;
  sinceNs = Number.NEGATIVE_INFINITY;

  constructor(readonly id: number) {}
}
