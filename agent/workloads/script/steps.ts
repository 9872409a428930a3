// A script's tasks, and the few kinds of step that their events come down to.
import { quote } from "../../../base/text.js";

export const ROLE = "threads";

export type Event =
  | { kind: "run" | "runtime" | "sleep"; ns: number }
  | { kind: "timer"; ns: number; name: string; shared: boolean; mode: "relative" | "absolute" }
  | { kind: "lock" | "unlock" | "signal" | "broadcast" | "suspend" | "resume" | "barrier"; name: string }
  | { kind: "wait" | "sync"; name: string; mutex: string }
  | { kind: "mem" | "iorun"; bytes: number }
  | { kind: "yield" };

export interface Phase {
  name: string;
  loops: number | "forever";
  cpus?: number[] | undefined;
  events: Event[];
}

export interface Task {
  name: string;
  instances: number;
  delayNs: number;
  loops: number | "forever";
  phases: Phase[];
}

export interface ScriptThread {
  name: string;
  task: Task;
  instance: number;
}

export function threadsOf(tasks: readonly Task[]): ScriptThread[] {
  return tasks.flatMap((task) =>
    Array.from({ length: task.instances }, (_, instance) => ({
      name: task.instances > 1 ? `${task.name}-${instance}` : task.name,
      task,
      instance,
    })),
  );
}

export function hasEvent(phases: readonly Phase[], ...kinds: Event["kind"][]): boolean {
  return phases.some(({ events }) => events.some(({ kind }) => kinds.includes(kind)));
}

/** The events in which a thread waits until another wakes it. */
export const WAITS = ["wait", "sync", "suspend", "barrier"] as const;

export function isEndless({ loops, phases }: Task): boolean {
  return loops === "forever" || phases.some((phase) => phase.loops === "forever");
}

interface LockingFault {
  phase: number;
  event: number;
  /** Follows the name of the event. */
  message: string;
}

/** The first misuse of a mutex, for which the C library defines no outcome or a thread would wait for itself. */
export function lockingFault({ phases }: Task): LockingFault | undefined {
  const held = new Map<string, Omit<LockingFault, "message">>();
  for (const [phase, { events, loops }] of phases.entries()) {
    const before = [...held.keys()];
    for (const [event, one] of events.entries()) {
      if (!("name" in one)) continue;
      const fault = (words: string): LockingFault => ({ phase, event, message: `${quote(one.name)} ${words}` });
      if (["lock", "suspend", "resume"].includes(one.kind) && held.has(one.name)) {
        return fault("takes the mutex of that name, which the thread holds already");
      }
      if (one.kind === "lock") held.set(one.name, { phase, event });
      if (one.kind === "unlock" && !held.delete(one.name)) return fault("is a mutex that the thread does not hold");
    }
    const changed = [...held.keys(), ...before].find((name) => held.has(name) !== before.includes(name));
    if (loops !== 1 && changed !== undefined) {
      const event = events.findLastIndex((one) => one.kind.endsWith("lock") && "name" in one && one.name === changed);
      return { phase, event, message: `${quote(changed)} is not undone before its phase loops` };
    }
  }
  const [kept] = held;
  return kept && { ...kept[1], message: `${quote(kept[0])} is never unlocked` };
}

export const Op = {
  RUN: 0,
  SPIN: 1,
  SLEEP: 2,
  TIMER: 3,
  LOCK: 4,
  UNLOCK: 5,
  WAIT: 6,
  SIGNAL: 7,
  BROADCAST: 8,
  MEET: 9,
  YIELD: 10,
  FILL: 11,
  WRITE: 12,
} as const;

export interface Step {
  op: number;
  /** The number of its condition or timer. */
  object: number;
  mutex: number;
  /** Bytes, the threads of a barrier, or 1 for a timer that is relative. */
  count: number;
  ns: number;
  /** The event that it is part of, for messages. */
  text: string;
}

export interface Lowered {
  /** By thread and phase. */
  steps: Step[][][];
  mutexes: number;
  conditions: number;
  timers: number;
}

/** Gives each new name the next number. */
class Numbering extends Map<string, number> {
  of(...name: string[]): number {
    const key = JSON.stringify(name);
    if (!this.has(key)) this.set(key, this.size);
    return this.get(key)!;
  }
}

/** Every thread works out the same numbers. */
export function lower(tasks: readonly Task[]): Lowered {
  const [mutexes, conditions, timers] = [new Numbering(), new Numbering(), new Numbering()];
  const threads = threadsOf(tasks);
  const parties = new Map<string, number>();
  for (const { task } of threads) {
    const named = task.phases.flatMap(({ events }) =>
      events.flatMap((one) => (one.kind === "barrier" ? one.name : [])),
    );
    for (const name of new Set(named)) parties.set(name, (parties.get(name) ?? 0) + 1);
  }

  function stepsOf(event: Event, thread: string, held: Set<number>): Step[] {
    const text = "name" in event ? `${event.kind} ${quote(event.name)}` : event.kind;
    const step = (op: number, fields: Partial<Step> = {}): Step => ({
      op,
      object: 0,
      mutex: 0,
      count: 0,
      ns: 0,
      text,
      ...fields,
    });
    const holding = (mutex: number, ...inner: Step[]): Step[] =>
      held.has(mutex) ? inner : [step(Op.LOCK, { mutex }), ...inner, step(Op.UNLOCK, { mutex })];
    switch (event.kind) {
      case "run":
      case "runtime":
      case "sleep":
        return [step({ run: Op.RUN, runtime: Op.SPIN, sleep: Op.SLEEP }[event.kind], { ns: event.ns })];
      case "mem":
      case "iorun":
        return [step(event.kind === "mem" ? Op.FILL : Op.WRITE, { count: event.bytes })];
      case "yield":
        return [step(Op.YIELD)];
      case "timer": {
        const name = [event.shared ? "" : thread, event.name];
        const count = event.mode === "relative" ? 1 : 0;
        return [
          step(Op.TIMER, { object: timers.of(...name), mutex: mutexes.of("timer", ...name), count, ns: event.ns }),
        ];
      }
      case "lock":
      case "unlock": {
        const mutex = mutexes.of(event.name);
        if (!held.delete(mutex)) held.add(mutex);
        return [step(event.kind === "lock" ? Op.LOCK : Op.UNLOCK, { mutex })];
      }
      case "signal":
      case "broadcast":
        return [step(event.kind === "signal" ? Op.SIGNAL : Op.BROADCAST, { object: conditions.of(event.name) })];
      case "barrier": {
        const [object, mutex] = [conditions.of("barrier", event.name), mutexes.of("barrier", event.name)];
        return holding(mutex, step(Op.MEET, { object, mutex, count: parties.get(event.name)! }));
      }
      default: {
        const [object, mutex] = [conditions.of(event.name), mutexes.of("mutex" in event ? event.mutex : event.name)];
        const ops = { wait: [Op.WAIT], sync: [Op.SIGNAL, Op.WAIT], suspend: [Op.WAIT], resume: [Op.BROADCAST] };
        return holding(mutex, ...ops[event.kind].map((op) => step(op, { object, mutex })));
      }
    }
  }

  const steps = threads.map(({ name, task }) => {
    const held = new Set<number>();
    return task.phases.map(({ events }) => events.flatMap((event) => stepsOf(event, name, held)));
  });
  return { steps, mutexes: mutexes.size, conditions: conditions.size, timers: timers.size };
}
