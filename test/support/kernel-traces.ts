// Writes traces as a kernel would, for tests that need exact times.

import { PARTS_COLUMNS } from "../../agent/workloads/jobs.js";
import { explainMachine } from "../../controller/analysis/trace/explain.js";

const PAGE_BYTES = 4096;
const STATES = { preempted: 0x100, asleep: 1, stopped: 4, ended: 0x10 };

/** Each field's declaration, and its size where a long has `long` bytes. */
const declarations = (long) => ({
  switch: [
    ...[
      ["char prev_comm[16]", 16],
      ["pid_t prev_pid", 4],
      ["int prev_prio", 4],
      ["long prev_state", long],
    ],
    ...[
      ["char next_comm[16]", 16],
      ["pid_t next_pid", 4],
      ["int next_prio", 4],
    ],
  ],
  waking: [
    ["char comm[16]", 16],
    ["pid_t pid", 4],
    ["int prio", 4],
    ["int target_cpu", 4],
  ],
  wakeup: [
    ["char comm[16]", 16],
    ["pid_t pid", 4],
    ["int prio", 4],
    ["int target_cpu", 4],
  ],
  migrate: [
    ["char comm[16]", 16],
    ["pid_t pid", 4],
    ["int dest_cpu", 4],
  ],
  boost: [
    ["__data_loc char[] comm", 4],
    ["pid_t pid", 4],
    ["int oldprio", 4],
    ["int newprio", 4],
  ],
  birth: [
    ["pid_t pid", 4],
    ["char comm[16]", 16],
    ["unsigned long clone_flags", long],
  ],
  // Its name makes it too long for the short form of an entry.
  irqEntry: [
    ["int irq", 4],
    ["__data_loc char[] name", 4],
    ["char text[120]", 120],
  ],
  irqExit: [["int irq", 4]],
  softirqEntry: [["unsigned int vec", 4]],
  softirqExit: [["unsigned int vec", 4]],
});

const COMMON = [
  ["unsigned short common_type", 2],
  ["unsigned char common_flags", 1],
  ["unsigned char common_preempt_count", 1],
  ["int common_pid", 4],
];

function layOut(fields) {
  let offset = 0;
  return fields.map(([declaration, size]) => {
    offset += size;
    return { declaration, name: /(\w+)(\[\d+\])?$/.exec(declaration)[1], size, offset: offset - size };
  });
}

const describe = (fields) =>
  fields
    .map(({ declaration, offset, size }) => `\tfield:${declaration};\toffset:${offset};\tsize:${size};\tsigned:0;\n`)
    .join("");

/** Gives the bytes in pieces of at most `most`. */
export function readerOf(bytes, most = Number.POSITIVE_INFINITY) {
  let offset = 0;
  return (into) => {
    const piece = bytes.subarray(offset, offset + Math.min(most, into.length));
    into.set(piece);
    offset += piece.length;
    return piece.length;
  };
}

const rowsOf = (rows) => () => readerOf(new Uint8Array(Float64Array.from(rows.flat()).buffer));

export const IDLE = { id: 0, name: "swapper", priority: 0 };

/** Times are in µs from the origin. A thread is `{ id, name, priority, process }`, with 0 for an ordinary priority. */
export class FakeKernel {
  #cpus;
  #events;
  #threads = new Set();

  constructor({ long = 8, cpus = 1, originNs = 86_400e9 } = {}) {
    Object.assign(this, { long, originNs });
    this.#cpus = Array.from({ length: cpus }, () => ({
      pages: [],
      current: IDLE,
      lastNs: 0n,
      isOpen: false,
      lost: false,
    }));
    this.#events = Object.fromEntries(
      Object.entries(declarations(long)).map(([name, own], index) => [
        name,
        { id: 300 + long + index, fields: layOut([...COMMON, ...own]) },
      ]),
    );
  }

  /** The thread that had the CPU leaves it as `how` says. */
  run(timeUs, next, how = "preempted", cpu = 0) {
    const previous = this.#cpus[cpu].current;
    const side = (prefix, thread) => ({
      [`${prefix}_comm`]: thread.name,
      [`${prefix}_pid`]: thread.id,
      [`${prefix}_prio`]: this.#priorityOf(thread),
    });
    this.emit(timeUs, cpu, "switch", { ...side("prev", previous), ...side("next", next), prev_state: STATES[how] });
    this.#cpus[cpu].current = next;
    return this;
  }

  /** By a timer's interrupt, or with `byThread` by whoever has the CPU `from`. */
  wake(timeUs, thread, { cpu = 0, from = cpu, byThread = false } = {}) {
    const fields = { pid: thread.id, prio: this.#priorityOf(thread), target_cpu: cpu, common_flags: byThread ? 1 : 9 };
    this.emit(timeUs, from, "waking", fields);
    return this.emit(timeUs, from, "wakeup", fields);
  }

  /** Priority inheritance. Without a priority, its end. */
  boost(timeUs, thread, priority, cpu = 0) {
    const oldprio = this.#priorityOf(thread);
    thread.raised = priority;
    return this.emit(timeUs, cpu, "boost", { pid: thread.id, oldprio, newprio: this.#priorityOf(thread) });
  }

  interrupt(fromUs, toUs, irq, text, cpu = 0) {
    this.emit(fromUs, cpu, "irqEntry", { irq, name: 16 + ((text.length + 1) << 16), text });
    return this.emit(toUs, cpu, "irqExit", { irq });
  }

  /** What `work` writes on a CPU is lost. */
  lose(work, { cpu = 0, isMarked = true } = {}) {
    const state = this.#cpus[cpu];
    const kept = state.pages.length;
    state.isOpen = false;
    work();
    state.pages.length = kept;
    Object.assign(state, { isOpen: false, lost: isMarked });
    return this;
  }

  emit(timeUs, cpu, name, values) {
    const { id, fields } = this.#events[name];
    const state = this.#cpus[cpu];
    const body = Buffer.alloc(fields.at(-1).offset + fields.at(-1).size);
    for (const { name: field, offset, size } of fields) {
      const value = { common_type: id, common_pid: state.current.id, ...values }[field] ?? 0;
      if (typeof value === "string") body.write(value.slice(0, size - 1), offset);
      else body.writeIntLE(value, offset, Math.min(size, 4));
    }
    this.#append(state, BigInt(this.originNs) + BigInt(Math.round(timeUs * 1000)), body);
    return this;
  }

  trace(untilUs, most?) {
    const header = layOut([
      ["u64 timestamp", 8],
      ["local_t commit", this.long],
      ["char data", PAGE_BYTES - 8 - this.long],
    ]);
    const formats = Object.entries(this.#events).map(([name, { id, fields }]) => [
      name,
      `ID: ${id}\nformat:\n${describe(fields)}`,
    ]);
    const known = [...this.#threads].filter(({ process }) => process);
    const processes = [...new Set(known.map(({ process }) => process))].map((process) => ({
      ...process,
      threads: known.filter((thread) => thread.process === process).map(({ id }) => id),
    }));
    const bytes = this.#cpus.map(({ pages }) => Buffer.concat(pages.map(({ page, used }) => page.subarray(0, used))));
    return {
      kernel: { pageHeader: describe(header), formats: Object.fromEntries(formats), processes },
      cpus: bytes.map((_, cpu) => cpu),
      originNs: this.originNs,
      fromNs: -1e6,
      untilNs: untilUs * 1000,
      bytes,
      open: (cpu) => readerOf(bytes[cpu], most),
    };
  }

  /** Each task is `{ thread, jobs, deadline, holds }`; a job `[release, start, end, cost]`; a hold `[lock, from, to, asked]`. */
  machine(untilUs, tasks) {
    const ns = (us) => Math.round(us * 1000);
    return {
      node: "n1",
      trace: this.trace(untilUs),
      threads: tasks.map(({ thread: { id, name, priority }, dispatcherId }) => ({
        id,
        name,
        workload: "w",
        rank: dispatcherId ? undefined : priority,
      })),
      tasks: tasks.map(({ thread, jobs, deadline, holds = [], ...rest }) => ({
        workload: "w",
        node: "n1",
        labels: { task: thread.name },
        threadId: thread.id,
        cpus: [0],
        deadlineNs: deadline && ns(deadline),
        zeroNs: 0,
        isWarm: false,
        columns: { count: 4, start: 1, response: 2, cost: 3 },
        open: rowsOf(
          jobs.map(([release, start, end, cost]) => [release, start - release, end - release, cost].map(ns)),
        ),
        locks: [...new Set(holds.map(([lock]) => lock))].map((lock) => ({
          lock,
          columns: { count: 3, wait: 1, held: 2 },
          open: rowsOf(
            holds
              .filter(([own]) => own === lock)
              .map(([, from, to, asked = from]) => [asked, from - asked, to - from].map(ns)),
          ),
        })),
        ...rest,
      })),
    };
  }

  #priorityOf(thread) {
    this.#threads.add(thread);
    const priority = thread.raised ?? thread.priority;
    return priority > 0 ? 99 - priority : 120;
  }

  #append(state, timeNs, body) {
    const dataOffset = 8 + this.long;
    if (!state.isOpen || state.pages.at(-1).used + body.length + 16 > PAGE_BYTES) {
      const page = Buffer.alloc(PAGE_BYTES);
      page.writeBigUInt64LE(timeNs);
      state.pages.push({ page, used: dataOffset, flags: state.lost ? 1 << 31 : 0 });
      Object.assign(state, { isOpen: true, lost: false, lastNs: timeNs });
    }
    const open = state.pages.at(-1);
    const put = (kind, time, ...words) => {
      open.used = open.page.writeUInt32LE(kind + 32 * Number(time % 2n ** 27n), open.used);
      for (const word of words) open.used = open.page.writeUInt32LE(Number(word), open.used);
    };
    let delta = timeNs - state.lastNs;
    if (delta >= 2n ** 27n) {
      // A kernel may give a long step either way.
      if (delta % 2000n === 0n) put(30, delta, delta >> 27n);
      else put(31, timeNs, timeNs >> 27n);
      delta = 0n;
    }
    if (body.length > 112) put(0, delta, body.length + 4);
    else put(body.length / 4, delta);
    open.used += body.copy(open.page, open.used);
    open.page.writeInt32LE((open.used - dataOffset) | open.flags, 8);
    state.lastNs = timeNs;
  }
}

/** The explanation, and for each task the rows of its parts in µs, without those that are 0. */
export function explained(machine, { misses = 3, durationNs = 0 } = {}) {
  const rows = machine.tasks.map(() => []);
  const write = (task, row) => {
    const cells = Object.keys(PARTS_COLUMNS).map((name, at) => [
      name,
      name === "unexplained" ? row[at] : row[at] / 1000,
    ]);
    rows[task].push(Object.fromEntries(cells.slice(1).filter(([, value]) => value)));
  };
  return { ...explainMachine(machine, { misses, durationNs, write }), rows };
}

/**
 * Runs jobs `{ thread, release, pieces: [[priority, length]] }` under fixed priorities, a whole step of time at once.
 * It notes each job's `start`, `end` and `holds`, and gives the pieces in the order they ran, as `[job, place]`.
 */
export function schedule(jobs, stepUs, kernel?) {
  const states = jobs.toSorted((a, b) => a.release - b.release).map((job) => ({ job, piece: 0, done: 0 }));
  const order = [];
  let running = null;
  for (let timeUs = 0, left = states; left.length > 0 || running; timeUs += stepUs) {
    const ready = left.filter(({ job }) => job.release <= timeUs);
    const isAwake = (thread) =>
      running?.job.thread === thread || ready.some(({ job }) => job.thread === thread && job.release < timeUs);
    for (const { job } of ready) if (job.release === timeUs && !isAwake(job.thread)) kernel?.wake(timeUs, job.thread);
    const height = ({ job, piece, done }) =>
      2 * (piece + done > 0 ? job.pieces[piece][0] : job.thread.priority) +
      Number(job.pieces[piece][0] > job.thread.priority && piece + done > 0);
    const next = ready.reduce((best, one) => (best && height(best) >= height(one) ? best : one), null);
    if (next?.job.thread !== running?.job.thread) {
      const staysReady = ready.some(({ job }) => job.thread === running?.job.thread);
      kernel?.run(timeUs, next?.job.thread ?? IDLE, staysReady || !running ? "preempted" : "asleep");
    }
    running = next;
    if (!next) continue;
    const { job, piece } = next;
    const [priority, length] = job.pieces[piece];
    job.start ??= timeUs;
    job.holds ??= [];
    job.thread.raised = priority;
    if (order.at(-1)?.[0] !== job || order.at(-1)[1] !== piece) order.push([job, piece]);
    if (priority > job.thread.priority && next.done === 0) job.holds.push(["bus", timeUs]);
    next.done += stepUs;
    if (next.done < length) continue;
    if (priority > job.thread.priority) job.holds.at(-1).push(timeUs + stepUs);
    Object.assign(next, { piece: piece + 1, done: 0 });
    if (next.piece < job.pieces.length) continue;
    job.end = timeUs + stepUs;
    left = left.filter((one) => one !== next);
  }
  return order;
}

/** The tasks of jobs that `schedule` has run. */
export function tasksOf(jobs) {
  return [...new Set(jobs.map(({ thread }) => thread))].map((thread) => {
    const own = jobs.filter((job) => job.thread === thread).sort((a, b) => a.release - b.release);
    const costOf = ({ pieces }) => pieces.reduce((total, [, length]) => total + length, 0);
    return {
      thread,
      jobs: own.map((job) => [job.release, job.start, job.end, costOf(job)]),
      holds: own.flatMap(({ holds }) => holds),
    };
  });
}
