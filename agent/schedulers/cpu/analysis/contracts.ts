// Harmonic Component Composition (Wang and Mok, "On the Composition of Real-Time Schedulers"): contracts, and their
// admission. Class i has a period of base^i ticks.
import { groupBy, sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import { quote } from "../../../../base/text.js";
import { declaredCostOf, isAperiodic, NO_DEADLINE_NS, rateOf, type Task } from "../tasks/task.js";
import { leastGapOf } from "./theory.js";

export interface Classes {
  tickNs: number;
  base: number;
  classes: number;
  marginNs: number;
}

/** Up to `w` ticks in each period of class `l`, supplied within the period of class `k`. */
export interface Workload {
  k: number;
  l: number;
  w: number;
  tasks: number[];
}

export interface Component {
  name: string;
  /** It is there from the start of the warm-up, and to the end, if not given. */
  joinNs?: number | undefined;
  leaveNs?: number | undefined;
  contract: Workload[];
}

export interface HarmonicPlan extends Classes {
  /** In the order in which they join. */
  components: Component[];
}

export const isOnTicks = ({ periodNs, offsetNs, gaps, releasesNs }: Task, tickNs: number): boolean =>
  !gaps && (releasesNs ?? [periodNs, offsetNs]).every((timeNs) => timeNs % tickNs === 0);

/** An aperiodic task whose jobs may come in one tick has no period, and contracts for its mean rate. */
export const isBursty = (task: Task, tickNs: number): boolean => isAperiodic(task) && leastGapOf(task) < tickNs;

/** The largest class whose period is within this time, by whole numbers. */
function classOf(timeNs: number, { tickNs, base, classes }: Classes): number {
  let found = -1;
  for (let periodNs = tickNs; periodNs <= timeNs && found < classes - 1; periodNs *= base) found++;
  return found;
}

/** The fewest that put every period, and every deadline without one, in a class of its own size. */
export function classesFor(tasks: readonly Task[], given: Classes, durationNs: number): number {
  const times = tasks.flatMap((task) => [task.deadlineNs, contractPeriodOf(task, given.tickNs, durationNs)]);
  return 1 + classOf(Math.max(given.tickNs, ...times.filter((timeNs) => timeNs < NO_DEADLINE_NS)), given);
}

function contractPeriodOf(task: Task, tickNs: number, durationNs: number): number {
  return isBursty(task, tickNs) ? Math.max(tickNs, 1e9 / rateOf(task, durationNs)) : leastGapOf(task);
}

/** Of the tasks with these numbers. Throws InputError. */
export function contractOf(
  members: readonly number[],
  tasks: readonly Task[],
  given: Classes,
  durationNs: number,
): Workload[] {
  const { tickNs, marginNs } = given;
  const parts = members.map((index) => {
    const task = tasks[index]!;
    const l = classOf(contractPeriodOf(task, tickNs, durationNs), given);
    // A job that is released between ticks is loaded at the next.
    const k = Math.min(l, classOf(task.deadlineNs - (isOnTicks(task, tickNs) ? 0 : tickNs), given));
    if (k < 0)
      throw new InputError(
        `task ${quote(task.name)} has too short a deadline or period for the tick; shorten the tick`,
      );
    return { k, l, index, ticks: Math.max(1, Math.ceil((declaredCostOf(task) + marginNs) / tickNs)) };
  });
  return [...groupBy(parts, ({ k, l }) => `${k} ${l}`).values()]
    .map((alike) => ({
      k: alike[0]!.k,
      l: alike[0]!.l,
      w: sum(alike.map(({ ticks }) => ticks)),
      tasks: alike.map(({ index }) => index),
    }))
    .sort((a, b) => a.k - b.k || a.l - b.l);
}

/** What a contract takes from each class. */
export function chargesOf(contract: readonly Workload[], { base, classes }: Classes): number[] {
  return Array.from({ length: classes }, (_, i) =>
    sum(contract.map(({ k, l, w }) => (i < k ? 0 : w * base ** Math.max(0, i - l)))),
  );
}

const JOIN = -1;

/**
 * Admits components as they join, and takes back their charges. The paper does that as soon as one leaves, which lets
 * a newcomer spend a period's capacity a second time. Here each class gets its charge back one of its periods later.
 */
export class Admissions {
  /** R of each class, in ticks. */
  readonly remaining: Float64Array;
  readonly isAdmitted: Uint8Array;
  /** When `step` is due. */
  nextNs = Number.NaN;
  readonly #charges: Float64Array[];
  readonly #events: { timeNs: number; component: number; refunds: number }[];
  readonly #times: Float64Array;
  #next = 0;

  constructor(plan: HarmonicPlan) {
    const { tickNs, base, classes, components } = plan;
    this.remaining = Float64Array.from({ length: classes }, (_, i) => base ** i);
    this.isAdmitted = new Uint8Array(components.length);
    this.#charges = components.map(({ contract }) => Float64Array.from(chargesOf(contract, plan)));
    this.#events = components
      .flatMap(({ joinNs = -Number.MAX_VALUE, leaveNs }, component) => [
        { timeNs: joinNs, component, refunds: JOIN },
        ...(leaveNs === undefined ? [] : [...this.remaining]).map((ticks, refunds) => {
          return { timeNs: (Math.ceil(leaveNs! / tickNs) + ticks) * tickNs, component, refunds };
        }),
      ])
      .sort((a, b) => a.timeNs - b.timeNs || b.refunds - a.refunds);
    this.#times = Float64Array.from([...this.#events.map(({ timeNs }) => timeNs), Number.POSITIVE_INFINITY]);
    this.nextNs = this.#times[0]!;
  }

  /** Takes the next join or refund, and gives the component that joined, or -1. It allocates nothing. */
  step(): number {
    const { component, refunds } = this.#events[this.#next++]!;
    const { remaining } = this;
    const charges = this.#charges[component]!;
    this.nextNs = this.#times[this.#next]!;
    if (refunds !== JOIN) {
      remaining[refunds]! += charges[refunds]! * this.isAdmitted[component]!;
      return -1;
    }
    for (let i = 0; i < remaining.length; i++) if (charges[i]! > remaining[i]!) return component;
    for (let i = 0; i < remaining.length; i++) remaining[i]! -= charges[i]!;
    this.isAdmitted[component] = 1;
    return component;
  }
}
