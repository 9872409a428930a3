import type { z } from "zod";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import {
  choice,
  cpuList,
  flag,
  integer,
  list,
  refuse,
  scalar,
  section,
  shorthand,
  size,
  text,
  textOf,
  time,
} from "../../../proto/schema.js";
import { writeBudget } from "../../storage/settings.js";
import { type Event, lockingFault, ROLE, type Task, threadsOf } from "./steps.js";

/** Counts stay small integers for V8, on 32-bit machines too. */
const MAX_LOOPS = 1e9;
/** Each phase of each thread has rings and files of its own. */
const MAX_PHASES = 500;

const loops = scalar("a whole number, or forever", (input): number | "forever" => {
  if (textOf(input).trim().toLowerCase() === "forever") return "forever";
  const { data } = integer(1, MAX_LOOPS).safeParse(input);
  if (data) return data;
  throw new InputError(`${quote(input)} must be forever, or a whole number from 1 to ${MAX_LOOPS}`);
});

const span = (summary: string) =>
  time("0", "1h")
    .transform((ns) => ({ ns }))
    .optional()
    .describe(summary);
const bytes = (summary: string) =>
  size("0", "512MiB")
    .transform((bytes) => ({ bytes }))
    .optional()
    .describe(summary);
const name = (summary: string) =>
  text
    .transform((name) => ({ name }))
    .optional()
    .describe(summary);

const timer = shorthand(
  "a period, or a mapping",
  (period) => ({ period }),
  section({
    period: time("0", "1h").describe("From the timer's last expiry, or from the thread's start, to its next."),
    name: text.prefault("timer").describe("Tells a thread's timers apart."),
    shared: flag.prefault(false).describe("All threads that name it move one timer on."),
    mode: choice(["relative", "absolute"])
      .prefault("relative")
      .describe("After a miss, relative counts anew from that moment, and absolute keeps to its timetable."),
  }).transform(({ period, ...rest }) => ({ ns: period, ...rest })),
);

const waiting = section({
  condition: text.describe("The condition variable."),
  mutex: text.describe("Is given up for the wait. A thread that does not hold it takes it first."),
}).transform(({ condition, mutex }) => ({ name: condition, mutex }));

const event = shorthand(
  "a mapping such as run: 2ms",
  (word) => ({ [String(word)]: word === "yield" ? true : null }),
  section({
    run: span("Uses this much CPU time."),
    runtime: span("Computes until this much time has passed, preempted or not."),
    sleep: span("Sleeps for this long."),
    timer: timer.optional().describe("Sleeps until a timer's next expiry."),
    lock: name("Takes a mutex."),
    unlock: name("Gives a mutex up."),
    wait: waiting.optional().describe("Waits on a condition."),
    signal: name("Wakes one thread that waits on a condition."),
    broadcast: name("Wakes all threads that wait on a condition."),
    sync: waiting.optional().describe("Signals a condition, and then waits on it."),
    suspend: name("Waits for a resume of this name."),
    resume: name("Wakes all threads that are suspended under this name."),
    barrier: name("Waits until all threads that name this barrier have come to it."),
    yield: flag
      .refine((given) => given, "can only be true")
      .transform(() => ({}))
      .optional()
      .describe("Gives up the CPU."),
    mem: bytes("Writes this much to the thread's buffer."),
    iorun: bytes("Writes this much to the thread's file."),
  }).transform((keys, context) => {
    const given = Object.entries(keys).filter(([, value]) => value !== undefined);
    if (given.length !== 1) return refuse(context, [], "must hold one event in each entry, as their order counts");
    return { kind: given[0]![0], ...given[0]![1] } as Event;
  }),
);

const events = list(event, 1, 1000);

const phase = section({
  name: text.describe("Labels the phase's metrics."),
  loops: loops.prefault(1).describe("Passes through its events, before the next phase."),
  cpus: cpuList.optional().describe("Where the thread runs in this phase. Its scheduler's, if not given."),
  events: events.describe("In order."),
});

const twinIn = (names: readonly string[]): number => names.findIndex((one, index) => names.indexOf(one) < index);

const task = section({
  name: text.describe("Labels the task's metrics, and is its stage."),
  instances: integer(1, 256).prefault(1).describe("Threads that do the same."),
  delay: time("0", "1h").prefault("0").describe("Before the first event."),
  loops: loops.prefault("forever").describe("Rounds through all of its phases."),
  phases: list(phase, 1, MAX_PHASES).optional().describe("In order."),
  events: events.optional().describe("Short for one phase, named main."),
}).transform(({ delay, phases, events, ...rest }, context): Task => {
  if (!phases === !events) return refuse(context, [], "must give each task either events or phases");
  if (rest.name === ROLE) return refuse(context, ["name"], `cannot be ${quote(ROLE)}, which names the role`);
  const whole = { ...rest, delayNs: delay, phases: phases ?? [{ name: "main", loops: 1, events: events! }] };
  const twin = twinIn(whole.phases.map((one) => one.name));
  if (twin >= 0) return refuse(context, ["phases", twin, "name"], "is used twice; give each phase its own name");
  const fault = lockingFault(whole);
  if (!fault) return whole;
  const { kind } = whole.phases[fault.phase]!.events[fault.event]!;
  return refuse(context, [...(phases ? ["phases", fault.phase] : []), "events", fault.event, kind], fault.message);
});

export const parameters = section({
  tasks: list(task, 1, 256).describe("What the threads do."),
  protocol: choice(["none", "inherit"]).prefault("none").describe("inherit gives all mutexes priority inheritance."),
  buffer: size("1B", "512MiB").prefault("4MiB").describe("Each thread's memory for mem and iorun."),
  io: choice(["file", "discard"]).prefault("file").describe("Where iorun writes: a scratch file, or /dev/null."),
  write_budget: writeBudget,
}).transform(({ buffer, write_budget, ...rest }, context) => {
  const { tasks } = rest;
  const threads = threadsOf(tasks);
  if (threads.reduce((count, { task }) => count + task.phases.length, 0) > MAX_PHASES) {
    return refuse(context, ["tasks"], `have over ${MAX_PHASES} phases, counting those of each instance`);
  }
  const clash = threads[twinIn(threads.map((thread) => thread.name))];
  const twin = clash ? tasks.indexOf(clash.task) : twinIn(tasks.map((one) => one.name));
  if (twin >= 0) return refuse(context, ["tasks", twin, "name"], "is that of another task or instance; change it");
  return { ...rest, bufferBytes: buffer, writeBudgetBytes: write_budget };
});

export type ScriptParameters = z.output<typeof parameters>;
