// rt-app's tasks, as those of the script workload and their stages of its scheduler.
import { ROLE } from "../../../agent/workloads/script/steps.js";
import { unique } from "../../../base/collections.js";
import { quote, suggest } from "../../../base/text.js";
import { MAX_CPUS } from "../../../proto/cpu-list.js";
import { spellQuantity } from "../../../proto/units.js";
import { LIMITS } from "../../experiment/limits.js";
import { Events, kindOf, type Owner } from "./events.js";
import type { Entry } from "./json.js";
import type { Reading } from "./reading.js";

const POLICIES = ["OTHER", "IDLE", "FIFO", "RR", "DEADLINE"].map((name) => `SCHED_${name}`);
const USUAL_REALTIME_PRIORITY = 10;

const RESERVATION_KEYS = ["dl-runtime", "dl-period", "dl-deadline"] as const;
const SCHEDULING_KEYS = ["policy", "priority", ...RESERVATION_KEYS] as const;
const TASK_KEYS = ["instance", "delay", "loop", "cpus", "phases", "period", "deadline", ...SCHEDULING_KEYS] as const;

const OLD_GRAMMAR = "is not supported: it belongs to rt-app's grammar before 1.0; write run, timer and lock events";

const REFUSALS: [RegExp, string][] = [
  [/^(exec|period|deadline|lock_order|resources)$/, OLD_GRAMMAR],
  [/^fork/, "is not supported: all threads of a run exist from its start; use instance and delay"],
  [/^(memrun|sem_)/, "is an event that is not supported"],
  [/^util_(min|max)$/, "is not supported: rtbed sets no utilisation clamps"],
  [/^taskgroup$/, "is not supported: rtbed puts threads in no task groups"],
  [/^nodes_membind$/, "is not supported: rtbed binds no memory to NUMA nodes"],
];

function whyNot(key: string, known: readonly string[]): string {
  const events = ["run", "runtime", "sleep", "timer", "lock", "unlock", "wait", "signal", "broad", "sync", "suspend"];
  const fix = suggest(key, [...known, ...events, "resume", "barrier", "yield", "mem", "iorun"]);
  const reason = REFUSALS.find(([pattern]) => pattern.test(key))?.[1];
  return reason ?? `is not a supported key or event${fix.startsWith("did") ? `; ${fix}` : ""}`;
}

export function readPolicy(reading: Reading, entry: Entry): string {
  const name = reading.text(entry);
  if (!POLICIES.includes(name)) reading.refuse(entry, `${quote(name)} is not supported; ${suggest(name, POLICIES)}`);
  return name.replace("SCHED_", "").toLowerCase();
}

type TaskKeys = Partial<Record<(typeof TASK_KEYS)[number], Entry>>;

export class Tasks {
  readonly events: Events;
  readonly tasks: object[] = [];
  readonly stages: Record<string, object> = {};
  /** The CPUs that the file names, with those that the experiment does. */
  readonly cpus = new Map<number, number>();

  constructor(
    private readonly reading: Reading,
    private readonly defaultPolicy: string,
    private readonly onto: readonly number[] | undefined,
  ) {
    this.events = new Events(reading);
  }

  read(entries: readonly Entry[]): void {
    const labels = this.#distinct(entries, "task", [ROLE, "__proto__", "<<"]);
    for (const [index, entry] of entries.entries()) this.#readTask(entry, labels[index]!);
    this.events.finishTimers();
  }

  #readTask(entry: Entry, label: string): void {
    const { reading } = this;
    const all = reading.entries(entry);
    const events = all.filter(({ key }) => kindOf(key));
    const keys = reading.keys(
      all.filter(({ key }) => !kindOf(key)),
      TASK_KEYS,
      (key) => whyNot(key, TASK_KEYS),
    );
    const instances = keys.instance ? reading.integer(keys.instance, 1, LIMITS.threadsPerNode) : 1;
    const owner = { label, name: entry.key.normalize(), instances };
    const loops = keys.loop ? this.#loops(keys.loop) : "forever";
    if (keys.phases)
      for (const event of events) reading.refuse(event, "stands beside phases, where rt-app passes it over");
    else if (loops !== "forever") {
      reading.notes.add(
        "A task without phases ends after its loops, as rt-app's manual says. rt-app 1.0 starts it over.",
      );
    }
    const work = keys.phases
      ? { phases: this.#phases(keys.phases, owner) }
      : { events: this.#events(entry, events, owner) };
    const delay = keys.delay && reading.microseconds(keys.delay);
    this.tasks.push(
      reading.from(entry, { name: label, instances: instances > 1 ? instances : undefined, delay, loops, ...work }),
    );
    const stage = { ...this.#scheduling(entry, keys, events), ...(keys.cpus && { cpus: this.#cpus(keys.cpus) }) };
    if (Object.keys(stage).length > 0) this.stages[label] = reading.from(entry, stage);
  }

  #phases(entry: Entry, owner: Owner): object[] {
    const { reading } = this;
    const phases = reading.entries(entry);
    const labels = this.#distinct(phases, `phase of ${quote(owner.label)}`, []);
    const why = (key: string): string =>
      (SCHEDULING_KEYS as readonly string[]).includes(key)
        ? "is not supported in a phase: a thread keeps one scheduler for the whole run"
        : whyNot(key, ["loop", "cpus"]);
    return phases.map((phase, index) => {
      const all = reading.entries(phase);
      const { loop, cpus } = reading.keys(
        all.filter(({ key }) => !kindOf(key)),
        ["loop", "cpus"],
        why,
      );
      const loops = loop && this.#loops(loop);
      const events = this.#events(
        phase,
        all.filter(({ key }) => kindOf(key)),
        owner,
      );
      return reading.from(phase, {
        name: labels[index],
        loops: loops === 1 ? undefined : loops,
        cpus: cpus && this.#cpus(cpus),
        events,
      });
    });
  }

  #events(parent: Entry, entries: readonly Entry[], owner: Owner): object[] {
    if (parent.entries && entries.length === 0) this.reading.refuse(parent, "has no events");
    return this.events.read(entries, owner);
  }

  #loops(entry: Entry): number | "forever" {
    return entry.value === -1 ? "forever" : this.reading.integer(entry, 1, 1e9);
  }

  #cpus(entry: Entry): number[] {
    const { reading, onto } = this;
    const given = Array.isArray(entry.value) ? entry.value : [];
    if (given.length === 0) reading.refuse(entry, "must be a list of CPUs, such as [0, 1]");
    const cpus = given.map((value) => reading.integer({ ...entry, value }, 0, MAX_CPUS - 1));
    for (const cpu of cpus) this.cpus.set(cpu, onto?.[cpu % onto.length] ?? cpu);
    return unique(cpus.map((cpu) => this.cpus.get(cpu)!));
  }

  #scheduling(task: Entry, keys: TaskKeys, events: readonly Entry[]): object {
    const { reading } = this;
    const policy = keys.policy ? readPolicy(reading, keys.policy) : this.defaultPolicy;
    const own = policy === this.defaultPolicy ? {} : { policy };
    const idle = (...entries: (Entry | undefined)[]): void => {
      for (const { key, line } of entries.filter((entry) => entry !== undefined)) {
        reading.notes.add(`${key} in line ${line} is left out: it has no effect under the policy ${policy}.`);
      }
    };
    if (policy === "deadline" || policy === "idle") idle(keys.priority);
    if (policy === "deadline") return { ...own, ...this.#reservation(task, keys, events) };
    for (const entry of [keys.period, keys.deadline]) if (entry) reading.refuse(entry, OLD_GRAMMAR);
    // Later releases of rt-app take dl-runtime for an ordinary thread's time slice.
    const slice = policy === "other" && keys["dl-runtime"]?.value !== 0 ? keys["dl-runtime"] : undefined;
    if (slice) reading.refuse(slice, "is not supported under SCHED_OTHER: rtbed sets no time slices");
    idle(...RESERVATION_KEYS.map((key) => keys[key]));
    if (policy === "idle") return own;
    if (policy === "other") return { ...own, ...(keys.priority && { nice: reading.integer(keys.priority, -20, 19) }) };
    return { ...own, priority: keys.priority ? reading.integer(keys.priority, 1, 99) : USUAL_REALTIME_PRIORITY };
  }

  /** As in rt-app, the keys without dl- stand in for those with it, and runtime is then an event as well. */
  #reservation(task: Entry, keys: TaskKeys, events: readonly Entry[]): object {
    const read = (...entries: (Entry | undefined)[]): number =>
      entries.map((entry) => (entry ? this.reading.integer(entry, 0) : 0)).find((us) => us > 0) ?? 0;
    const runtime = read(keys["dl-runtime"]) || read(events.find(({ key }) => key === "runtime"));
    const period = read(keys["dl-period"] ?? keys["dl-runtime"], keys.period) || runtime;
    const deadline = read(keys["dl-deadline"] ?? keys["dl-period"] ?? keys["dl-runtime"], keys.deadline) || period;
    if (runtime === 0 || runtime > deadline || deadline > period) {
      const given = [runtime, deadline, period].join(", ");
      this.reading.refuse(task, `needs 0 < dl-runtime ≤ dl-deadline ≤ dl-period, but they are ${given}`);
    }
    for (const [old, current] of [
      [keys.period, "dl-period"],
      [keys.deadline, "dl-deadline"],
    ] as const) {
      if (old && old.value !== (current === "dl-period" ? period : deadline)) {
        this.reading.refuse(old, `is passed over by rt-app beside the dl- keys; write ${current}`);
      }
    }
    const spell = (us: number): string => spellQuantity(us * 1e3, "ns");
    return { runtime: spell(runtime), period: spell(period), deadline: spell(deadline) };
  }

  /** Names label metrics, so one that is repeated or reserved gets a number. */
  #distinct(entries: readonly Entry[], noun: string, reserved: readonly string[]): string[] {
    this.reading.noteRepeats(entries);
    const names = entries.map((entry) => this.reading.name(entry, entry.key));
    const [taken, given] = [new Set(reserved), new Set(names)];
    let number = 2;
    return names.map((name, index) => {
      let label = name;
      while (taken.has(label) || (label !== name && given.has(label))) label = `${name}#${number++}`;
      taken.add(label);
      if (label !== name)
        this.reading.notes.add(
          `The ${noun} in line ${entries[index]!.line} is named ${quote(label)}, as its name is taken.`,
        );
      return label;
    });
  }
}
