import { closeSync, openSync } from "node:fs";
import { monotonicNs } from "../../../base/wait.js";
import { setTimeZero } from "../../host/clock.js";
import { CpuMask } from "../../host/own-thread.js";
import { currentThreadId, readCpus } from "../../host/scheduling.js";
import { createRing, RowWriter } from "../../runner/ring.js";
import { Commons } from "./commons.js";
import { FOREVER, Passage, Performer, type Tools } from "./performer.js";
import { type Event, lower, type Task } from "./steps.js";

const ROUNDS = 1200;
/** Times of the rehearsal are as large as a long run's, so that V8 does not take them for small integers. */
const FIRST_NS = 3600e9;
const COLUMNS = 8;

const timer = (name: string, ns: number, mode: "relative" | "absolute"): Event => ({
  kind: "timer",
  name,
  ns,
  mode,
  shared: false,
});

const BRIEF: Event[] = [
  { kind: "run", ns: 1000 },
  { kind: "runtime", ns: 1000 },
  { kind: "sleep", ns: 0 },
  timer("missed", 0, "relative"),
  timer("behind", 1, "absolute"),
  { kind: "sync", name: "a", mutex: "a" },
  { kind: "resume", name: "a" },
  { kind: "barrier", name: "alone" },
  { kind: "mem", bytes: 100 },
  { kind: "iorun", bytes: 100 },
];

/** Each outlasts a short round. They take turns, as each costs a sleep or the CPU. */
const LASTING: Event[] = [
  { kind: "run", ns: 1e6 },
  { kind: "sleep", ns: 1e6 },
  timer("far", 1e6, "relative"),
  { kind: "barrier", name: "pair" },
  { kind: "yield" },
];

function taskOf(name: string, events: Event[]): Task {
  return { name, instances: 1, delayNs: 0, loops: 1, phases: [{ name, loops: 1, events }] };
}

/** Performs every kind of step, whole and cut short, on objects that no other thread has. Its waits end at once. */
export function rehearse(mustStop: Tools["mustStop"]): void {
  const tasks = [BRIEF, ...LASTING.map((event) => [event]), [LASTING[3]!]].map((one, at) => taskOf(`${at}`, one));
  const lowered = lower(tasks);
  // The memory of the run is a clone, and so has another shape for V8 than the original.
  const commons = new Commons(structuredClone(Commons.create(lowered, "none", 2 ** 30).memory));
  const file = openSync("/dev/null", "w");
  const rows = new RowWriter(createRing(COLUMNS, 0));
  const masks = [0, 1].map(() => new CpuMask(readCpus(currentThreadId())));
  const performers = lowered.steps.map(([steps], index) => {
    const passages = masks.map((mask) => new Passage(steps!, 2, mask, rows, rows));
    const tools = { buffer: new Uint8Array(new ArrayBuffer(64)), file, spends: index === 0, mustStop };
    return new Performer(commons, index, passages, tools, masks[0]!);
  });
  for (let round = 0; round < ROUNDS; round++) {
    const lasts = round % 8 === 0;
    const performer = performers[lasts ? 1 + ((round / 8) % LASTING.length) : 0]!;
    setTimeZero(monotonicNs() - FIRST_NS);
    performer.setTimes(FIRST_NS - 1e5, FIRST_NS + (lasts ? 1e5 : 1e9), FIRST_NS);
    commons.memory.arrivals.fill(0);
    commons.memory.expiriesNs.fill(Number.NEGATIVE_INFINITY);
    performer.perform(lasts ? FOREVER : 1);
    performer.leave();
  }
  closeSync(file);
}
