// Puts into words why a job took as long as it did.
import { groupBy, sum, unique } from "../../../base/collections.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Culprit, ExplainedJob } from "./explanation.js";
import type { Task } from "./tasks.js";
import { describeActor } from "./words.js";

const MOST_CAUSES = 3;
/** A cause is named if it took this share of what the largest did. */
const LEAST_SHARE = 0.1;
/** Longer than a kernel keeps an ordinary thread on the CPU against a real-time one, unless it means to. */
const THROTTLING_NS = 5e6;

type Cause = [ns: number, text: string];
type Facts = Omit<ExplainedJob, "causes" | "timeline">;

const time = (ns: number): string => formatQuantity(ns, "ns");

const lockWords = (locks: readonly string[]): string =>
  locks.length > 0 ? `the lock ${locks.join(" and ")}` : "a lock";

function causeOf(same: readonly Culprit[], all: readonly Culprit[], threadId: number): Cause {
  const [first] = same as [Culprit];
  const ns = sum(same.map((one) => one.ns));
  const who = describeActor(first);
  const locks = unique(same.flatMap((one) => one.locks ?? []));
  if (first.threadId === threadId) return [ns, `its own earlier jobs ran for ${time(ns)}`];
  if (first.did === "woke") return [ns, `it slept for ${time(ns)} until ${who} woke it`];
  if (first.did === "held") {
    const rival = all.find(({ did, holder }) => did === "delayed" && holder === first.thread);
    const delay =
      rival && rival.ns >= LEAST_SHARE * ns
        ? `, while ${describeActor(rival)} kept it off the CPU for ${time(rival.ns)}`
        : "";
    return [ns, `${who} held ${lockWords(locks)} for ${time(ns)}${delay}`];
  }
  if (first.part !== "blocking") return [ns, `${who} ran for ${time(ns)}`];
  if (locks.length > 0)
    return [ns, `${who} ran for ${time(ns)} despite its lower priority, holding ${lockWords(locks)}`];
  const hint = ns >= THROTTLING_NS && first.workload === null ? ", as when the kernel throttles real-time threads" : "";
  return [ns, `${who} ran for ${time(ns)} despite its lower priority${hint}`];
}

export function causesOf({ parts, culprits, costNs, deadlineNs }: Facts, { threadId, dispatcherId }: Task): string[] {
  const direct = culprits.filter(({ did }) => did !== "delayed");
  const groups = groupBy(direct, ({ thread, threadId, did }) => `${threadId} ${thread} ${did}`);
  const unnamedNs = (part: "suspension" | "backlog"): number =>
    parts[part] - sum(direct.filter((one) => one.part === part).map(({ ns }) => ns));
  const excessNs = costNs === null ? 0 : parts.computation - costNs;
  const unnamed: [number, (ns: string) => string][] = [
    [parts.release_latency, (ns) => `it was woken ${ns} after its release`],
    [
      parts.idle_wait,
      (ns) => `${dispatcherId === undefined ? "the kernel" : "its policy"} left the CPU idle for ${ns}`,
    ],
    [parts.stopped, (ns) => `its process was stopped for ${ns}`],
    [unnamedNs("suspension"), (ns) => `it slept for ${ns}`],
    [unnamedNs("backlog"), (ns) => `its earlier jobs waited for ${ns}`],
    [
      excessNs,
      (ns) => `it was on the CPU for ${ns} beyond its cost, in overheads or in a stall that the kernel cannot see`,
    ],
    [costNs === null ? parts.computation : 0, (ns) => `it ran for ${ns} itself`],
    [
      costNs !== null && deadlineNs !== null && costNs > deadlineNs ? costNs : 0,
      (ns) => `its cost of ${ns} is over its deadline`,
    ],
  ];
  const causes = [
    ...[...groups.values()].map((same) => causeOf(same, culprits, threadId)),
    ...unnamed.map(([ns, words]): Cause => [ns, words(time(ns))]),
  ].sort(([a], [b]) => b - a);
  return causes
    .filter(([ns]) => ns > 0 && ns >= LEAST_SHARE * causes[0]![0])
    .slice(0, MOST_CAUSES)
    .map(([, text]) => text);
}
