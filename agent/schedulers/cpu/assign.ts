// Turns what an experiment asks for into what the kernel is asked for.
import { groupBy } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import type { Scheduling } from "../../../proto/messages.js";
import { spellQuantity } from "../../../proto/units.js";
import type { ThreadSpec } from "../../workloads/spec.js";
import { isKernelPolicy, type Settings } from "./settings.js";

export interface Timing {
  /** The most that a job needs, where that is known. */
  costNs?: number;
  periodNs: number;
  deadlineNs: number;
}

export interface Wish {
  settings: Settings;
  timing?: Timing | undefined;
  duty?: ThreadSpec["duty"];
}

/** `index` is that of the wish that cannot be met. */
export class WishError extends InputError {
  constructor(
    readonly index: number,
    message: string,
  ) {
    super(message);
  }
}

export const DEFAULT_PRIORITY = 50;
const WATCHDOG_PRIORITY = 99;
const NEVER = Number.MAX_SAFE_INTEGER;

/** Covers waking, reading clocks and recording, which are charged to the reservation beside the job's cost. */
const reserveFor = (costNs: number): number => Math.round(costNs * 1.05) + 200_000;

/** Takes all the threads of one node, since rm and dm rank them against each other, across workloads too. */
export function assignScheduling(asked: readonly Wish[]): Scheduling[] {
  const wishes = asked.map((wish, index) => ({ ...wish, settings: forKernel(wish, index) }));
  const ranks = rankByUrgency(wishes);
  return wishes.map((wish, index) => {
    const { policy = "other", priority = DEFAULT_PRIORITY, nice = 0, cpus = [] } = wish.settings;
    const plain = { policy, priority: 0, nice: 0, cpus, runtimeNs: 0, deadlineNs: 0, periodNs: 0 };
    switch (policy) {
      case "other":
      case "batch":
        return { ...plain, nice };
      case "idle":
        return plain;
      case "fifo":
      case "rr":
        return { ...plain, priority };
      case "deadline":
        return { ...plain, ...reservation(wish, index) };
      default: {
        const rank = ranks.get(wish)!;
        if (rank < priority) return { ...plain, policy: "fifo", priority: priority - rank };
        throw new WishError(index, `${policy} runs out of priorities below ${priority}; raise priority, at most to 99`);
      }
    }
  });
}

/** Under a user-space policy the dispatcher has the given priority. Its threads have the next, and one less while preempted. */
function forKernel({ settings, duty }: Wish, index: number): Settings {
  const { policy = "other", priority = DEFAULT_PRIORITY, inner = "rm" } = settings;
  if (isKernelPolicy(policy)) return settings;
  if (priority < 3 || priority >= WATCHDOG_PRIORITY) {
    throw new WishError(
      index,
      `${policy} needs two priorities below its own and one above; give priority from 3 to 98`,
    );
  }
  if (duty === "watchdog") return { policy: "fifo", priority: WATCHDOG_PRIORITY };
  if (duty === "dispatcher") return { ...settings, policy: "fifo" };
  return { ...settings, policy: policy === "partition" ? inner : "fifo", priority: priority - 1 };
}

/** Shorter period (rm) or deadline (dm) first, ties in the file's order. Threads with neither share the last rank. */
function rankByUrgency(wishes: readonly Wish[]): Map<Wish, number> {
  const urgency = ({ settings, timing }: Wish): number =>
    (settings.policy === "rm" ? timing?.periodNs : timing?.deadlineNs) ?? NEVER;
  const ranked = wishes.filter(({ settings }) => settings.policy === "rm" || settings.policy === "dm");
  const ranks = new Map<Wish, number>();
  const rivalry = ({ settings }: Wish): string => `${settings.policy} ${settings.priority ?? DEFAULT_PRIORITY}`;
  for (const rivals of groupBy(ranked, rivalry).values()) {
    const timed = rivals.filter(({ timing }) => timing).length;
    for (const [place, wish] of rivals.sort((a, b) => urgency(a) - urgency(b)).entries()) {
      ranks.set(wish, Math.min(place, timed));
    }
  }
  return ranks;
}

function reservation(
  { settings, timing }: Wish,
  index: number,
): Pick<Scheduling, "runtimeNs" | "deadlineNs" | "periodNs"> {
  const periodNs = settings.period ?? timing?.periodNs;
  if (periodNs === undefined || (settings.runtime ?? timing?.costNs) === undefined) {
    throw new WishError(index, "deadline needs a reservation for it; add, for example, runtime: 2ms and period: 10ms");
  }
  const deadlineNs = settings.deadline ?? Math.min(timing?.deadlineNs ?? periodNs, periodNs);
  const costNs = timing?.costNs ?? 0;
  const runtimeNs = settings.runtime ?? Math.max(costNs, Math.min(reserveFor(costNs), deadlineNs));
  if (runtimeNs <= deadlineNs && deadlineNs <= periodNs) return { runtimeNs, deadlineNs, periodNs };
  const given = [runtimeNs, deadlineNs, periodNs].map((value) => spellQuantity(value, "ns")).join(", ");
  throw new WishError(index, `deadline needs runtime ≤ deadline ≤ period, but they are ${given}`);
}
