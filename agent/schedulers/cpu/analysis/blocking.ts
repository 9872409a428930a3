// How long less urgent threads can hold one up through mutexes (Sha, Rajkumar and Lehoczky, 1990).
import { sum } from "../../../../base/collections.js";
import type { Bound, Contender } from "../response-time.js";

const share = (a: Contender, b: Contender, lock: string): boolean =>
  a.role === b.role && (a.locks?.holds.some((held) => held.lock === lock) ?? false);

/** `rivals` are those of the `others` that outrank the thread. Sections do not nest. */
export function blockingOf(thread: Contender, rivals: readonly Contender[], others: readonly Contender[]): Bound {
  const urgent = [thread, ...rivals];
  const lesser = others.filter((other) => other.locks && !rivals.includes(other));
  const blockers = lesser
    .map((holder) => {
      const held = holder.locks!.holds.filter(({ lock }) => urgent.some((user) => share(user, holder, lock)));
      return { holder, protocol: holder.locks!.protocol, holdNs: Math.max(0, ...held.map(({ holdNs }) => holdNs)) };
    })
    .filter(({ holdNs }) => holdNs > 0);
  if (blockers.length === 0) return { value: 0 };

  const loose = blockers.find(({ protocol }) => protocol === "none");
  if (loose) return { note: `${loose.holder.name} can be preempted while it holds a mutex that has no protocol` };
  const cpus = [...urgent, ...blockers.map(({ holder }) => holder)].map(({ scheduling }) => scheduling.cpus);
  if (cpus.some((own) => own.length !== 1 || own[0] !== cpus[0]![0])) {
    return { note: "the bound on blocking needs all users of a mutex on one CPU" };
  }
  // Under inheritance each lesser thread can block once, even on the same mutex: the kernel hands it to a waiter.
  const holds = (protocol: string): number[] =>
    blockers.flatMap((one) => (one.protocol === protocol ? one.holdNs : []));
  return { value: sum(holds("inherit")) + Math.max(0, ...holds("ceiling")) };
}
