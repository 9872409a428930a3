import type { KernelFile } from "../../../proto/trace-files.js";
import { type Formats, readFormats, readLayout } from "./formats.js";
import { PageReader, type Read } from "./pages.js";
import { ASLEEP, Cpu, INTERRUPT_RANK, RUNNABLE, RUNNING, STOPPED, Thread, textAt } from "./threads.js";

/** One machine's trace. Times are from the origin, which is on the kernel's clock. */
export interface Trace {
  kernel: KernelFile;
  cpus: number[];
  originNs: number;
  fromNs: number;
  untilNs: number;
  /** Reads a CPU's pages from their start. */
  open(cpu: number): Read;
}

export interface Observer {
  /** The state of all threads has held until this time. */
  advance(timeNs: number): void;
  woke(thread: Thread, timeNs: number): void;
  /** Events of a CPU are missing, until this time. */
  lost(cpu: number, untilNs: number): void;
  /** A thread has had a CPU for a stretch, which has just ended. */
  ran(cpu: number, thread: Thread, fromNs: number, toNs: number): void;
}

/** Bits of prev_state, of an event's flags, and of clone's flags. */
const [NOT_RUNNABLE, IS_STOPPED, HAS_ENDED] = [0xff, 0x0c, 0x30];
const IN_INTERRUPT = 0x58;
const CLONE_THREAD = 0x10000;
/** Numbers up to this one are the tracer's own entries, such as the stacks that an inherited option adds. */
const LAST_BUILT_IN = 31;
const COMMON_BYTES = 8;

const SOFTIRQS = ["HI", "TIMER", "NET_TX", "NET_RX", "BLOCK", "IRQ_POLL", "TASKLET", "SCHED", "HRTIMER", "RCU"];

/** Merges the CPUs' events in order of time, and keeps the state of the machine. Its memory is that of the live threads. */
export class Replay {
  /** By their numbers. */
  readonly cpus: Cpu[] = [];
  events = 0;
  missedSwitches = 0;
  readonly #threads = new Map<number, Thread>();
  readonly #readers: PageReader[];
  readonly #formats: Formats;
  /** By an event's number. */
  readonly #leastBytes: Map<number, number>;
  readonly #untilNs: number;

  constructor(trace: Trace) {
    this.#formats = readFormats(trace.kernel.formats);
    this.#leastBytes = new Map(Object.values(this.#formats).map(({ id, bytes }) => [id, bytes]));
    this.#untilNs = trace.untilNs;
    for (const { id, name, threads } of trace.kernel.processes) {
      const leader = new Thread(id, name);
      this.#threads.set(id, leader);
      for (const thread of threads) this.thread(thread).leader = leader;
    }
    const layout = readLayout(trace.kernel.pageHeader);
    this.#readers = trace.cpus.map((cpu) => new PageReader(cpu, trace.open(cpu), layout, trace.originNs));
    for (const reader of this.#readers) {
      const cpu = new Cpu(reader.cpu);
      this.cpus[cpu.id] = cpu;
      cpu.sinceNs = trace.fromNs;
      this.#step(reader);
      // Whoever has the CPU at its first event has had it all along.
      if (reader.followsLoss) cpu.current = undefined;
      else if (Number.isFinite(reader.timeNs)) this.#seat(cpu, this.#actor(cpu, reader));
      cpu.occupant = cpu.current;
    }
  }

  thread(id: number): Thread {
    let thread = this.#threads.get(id);
    if (thread === undefined) {
      thread = new Thread(id);
      this.#threads.set(id, thread);
    }
    return thread;
  }

  /** Plays up to so many events, and tells whether there are more. */
  play(observer: Observer, most: number): boolean {
    const readers = this.#readers;
    if (this.events === 0) for (const one of readers) if (one.followsLoss) observer.lost(one.cpu, one.timeNs);
    for (let count = 0; count < most; count++) {
      let reader = readers[0]!;
      for (let index = 1; index < readers.length; index++)
        if (readers[index]!.timeNs < reader.timeNs) reader = readers[index]!;
      const { timeNs } = reader;
      if (timeNs > this.#untilNs) {
        this.#end(observer);
        return false;
      }
      const cpu = this.cpus[reader.cpu]!;
      this.#apply(observer, cpu, reader);
      this.events++;
      this.#step(reader);
      if (reader.followsLoss || this.#missesSwitch(cpu, reader)) this.#lose(observer, cpu, reader.timeNs);
      this.#settle(observer, cpu, timeNs);
    }
    return true;
  }

  /**
   * Reads what lies past the end. A damaged time can put all of a CPU's later events there, and only the next sound one
   * shows it. Throws InputError.
   */
  checkRest(): void {
    for (const reader of this.#readers) while (Number.isFinite(reader.timeNs)) this.#step(reader);
  }

  #step(reader: PageReader): void {
    reader.step();
    if (reader.timeNs === Number.POSITIVE_INFINITY) return;
    const id = reader.view.getUint16(reader.at, true);
    const leastBytes = this.#leastBytes.get(id) ?? (id > 0 && id <= LAST_BUILT_IN ? COMMON_BYTES : undefined);
    if (leastBytes === undefined || reader.length < leastBytes) throw reader.damage();
  }

  /** An event from another thread than the last one switched to shows a loss that the kernel has not counted. */
  #missesSwitch(cpu: Cpu, { view, at, timeNs }: PageReader): boolean {
    if (timeNs > this.#untilNs || cpu.current!.id === view.getInt32(at + this.#formats.switch.common_pid, true))
      return false;
    this.missedSwitches++;
    return true;
  }

  #end(observer: Observer): void {
    observer.advance(this.#untilNs);
    for (const { cpu: id } of this.#readers) {
      const cpu = this.cpus[id]!;
      cpu.current = cpu.irq = undefined;
      this.#settle(observer, cpu, this.#untilNs);
    }
  }

  #apply(observer: Observer, cpu: Cpu, reader: PageReader): void {
    const { view, at, timeNs } = reader;
    const formats = this.#formats;
    const id = view.getUint16(at, true);
    observer.advance(timeNs);
    if (cpu.current === undefined) this.#seat(cpu, this.#actor(cpu, reader));

    if (id === formats.switch.id) this.#switch(observer, cpu, reader);
    else if (id === formats.waking.id) {
      const isInterrupt = (view.getUint8(at + formats.waking.common_flags) & IN_INTERRUPT) !== 0;
      this.#named(reader, formats.waking.pid).waker = isInterrupt || cpu.current === cpu.idle ? undefined : cpu.current;
    } else if (id === formats.wakeup.id) this.#wake(observer, reader);
    else if (id === formats.softirqEntry.id) cpu.current!.softirq = this.#softirq(reader);
    else if (id === formats.softirqExit.id) cpu.current!.softirq = undefined;
    else if (id === formats.irqEntry.id) cpu.irq = this.#irq(reader);
    else if (id === formats.irqExit.id) cpu.irq = undefined;
    else if (id === formats.migrate.id)
      this.#named(reader, formats.migrate.pid).cpu = view.getInt32(at + formats.migrate.dest_cpu, true);
    else if (id === formats.boost.id) this.#boost(cpu, reader);
    else if (id === formats.birth.id) this.#bear(cpu, reader);
  }

  #switch(observer: Observer, cpu: Cpu, reader: PageReader): void {
    const { view, at } = reader;
    const format = this.#formats.switch;
    const previous = cpu.current!;
    if (previous !== cpu.idle) {
      const state = view.getInt32(at + format.prev_state, true);
      previous.state = (state & NOT_RUNNABLE) === 0 ? RUNNABLE : state & IS_STOPPED ? STOPPED : ASLEEP;
      previous.notePriority(view.getInt32(at + format.prev_prio, true));
      previous.readName(view, at + format.prev_comm);
      if (state & HAS_ENDED) {
        this.#threads.delete(previous.id);
        previous.waker = previous.heir = undefined;
      }
    }
    const id = view.getInt32(at + format.next_pid, true);
    const next = id === 0 ? cpu.idle : this.thread(id);
    if (next !== cpu.idle) {
      if (next.state !== RUNNABLE) observer.woke(Object.assign(next, { isUnsure: true }), reader.timeNs);
      next.notePriority(view.getInt32(at + format.next_prio, true));
      next.readName(view, at + format.next_comm);
      next.heir = undefined;
    }
    this.#seat(cpu, next);
  }

  #wake(observer: Observer, reader: PageReader): void {
    const { view, at, timeNs } = reader;
    const format = this.#formats.wakeup;
    const thread = this.#named(reader, format.pid);
    // It was only about to sleep.
    if (thread.state === RUNNING || thread.state === RUNNABLE) return;
    thread.state = RUNNABLE;
    thread.isUnsure = false;
    thread.cpu = view.getInt32(at + format.target_cpu, true);
    thread.wokenNs = timeNs;
    thread.notePriority(view.getInt32(at + format.prio, true));
    observer.woke(thread, timeNs);
  }

  #boost(cpu: Cpu, reader: PageReader): void {
    const format = this.#formats.boost;
    const thread = this.#named(reader, format.pid);
    const before = reader.view.getInt32(reader.at + format.oldprio, true);
    const after = reader.view.getInt32(reader.at + format.newprio, true);
    // The kernel's numbers fall as priorities rise. What a thread had before its first boost is its base.
    if (after < before) {
      thread.notePriority(before);
      thread.isBoosted = true;
      cpu.current!.heir ??= thread;
    } else if (after >= 99 - thread.rank) {
      thread.isBoosted = false;
      thread.notePriority(after);
    }
  }

  #bear(cpu: Cpu, reader: PageReader): void {
    const { view, at } = reader;
    const format = this.#formats.birth;
    const thread = this.#named(reader, format.pid);
    thread.leader = view.getInt32(at + format.clone_flags, true) & CLONE_THREAD ? cpu.current!.leader : thread;
    thread.workload ??= cpu.current!.leader?.workload;
    thread.readName(view, at + format.comm);
  }

  #irq({ view, bytes, at }: PageReader): Thread {
    const format = this.#formats.irqEntry;
    const number = view.getInt32(at + format.irq, true);
    const id = -1 - SOFTIRQS.length - number;
    if (this.#threads.has(id)) return this.thread(id);
    const [offset, length] = [view.getUint16(at + format.name, true), view.getUint16(at + format.name + 2, true)];
    return this.#interrupt(id, `irq ${number} (${textAt(bytes, at + offset, Math.min(length, 64))})`);
  }

  #softirq({ view, at }: PageReader): Thread {
    const number = view.getInt32(at + this.#formats.softirqEntry.vec, true);
    return this.#threads.get(-1 - number) ?? this.#interrupt(-1 - number, `softirq ${SOFTIRQS[number] ?? number}`);
  }

  #interrupt(id: number, name: string): Thread {
    const source = Object.assign(new Thread(id, name), { rank: INTERRUPT_RANK });
    this.#threads.set(id, source);
    return source;
  }

  #named({ view, at }: PageReader, field: number): Thread {
    return this.thread(view.getInt32(at + field, true));
  }

  #actor(cpu: Cpu, { view, at }: PageReader): Thread {
    const id = view.getInt32(at + this.#formats.switch.common_pid, true);
    return id === 0 ? cpu.idle : this.thread(id);
  }

  #seat(cpu: Cpu, thread: Thread): void {
    cpu.current = thread;
    thread.state = RUNNING;
    thread.cpu = cpu.id;
    thread.isUnsure = false;
  }

  #lose(observer: Observer, cpu: Cpu, untilNs: number): void {
    for (const thread of [cpu.idle, ...this.#threads.values()]) {
      if (thread.cpu !== cpu.id) continue;
      thread.state = ASLEEP;
      thread.isUnsure = true;
      thread.isBoosted = false;
      thread.softirq = thread.waker = undefined;
    }
    cpu.current = cpu.irq = undefined;
    observer.lost(cpu.id, untilNs);
  }

  #settle(observer: Observer, cpu: Cpu, timeNs: number): void {
    const occupant = cpu.irq ?? cpu.current?.softirq ?? cpu.current;
    if (occupant === cpu.occupant) return;
    if (cpu.occupant && timeNs > cpu.sinceNs) observer.ran(cpu.id, cpu.occupant, cpu.sinceNs, timeNs);
    cpu.occupant = occupant;
    cpu.sinceNs = timeNs;
  }
}
