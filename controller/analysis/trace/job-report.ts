import { PART_NAMES, type Part } from "../../../agent/workloads/jobs.js";
import { groupBy, unique } from "../../../base/collections.js";
import { PART } from "./account.js";
import { namerFor } from "./actors.js";
import { causesOf } from "./causes.js";
import type { Actor, Culprit, ExplainedJob, Timeline } from "./explanation.js";
import { type Hold, Holds } from "./holds.js";
import type { Charge, Inquest } from "./inquest.js";
import type { TracedMachine } from "./tasks.js";
import type { Thread } from "./threads.js";

const MOST_CULPRITS = 12;
const MOST_HOLDS = 500;

interface Evidence {
  inquest: Inquest;
  /** The critical sections within its timeline. */
  holds: (Hold & { threadId: number })[];
  name(thread: Thread): Actor;
}

export function reportsOf(machine: TracedMachine, inquests: readonly Inquest[]): ExplainedJob[] {
  const name = namerFor(machine);
  const all = inquests.map((inquest): Evidence => ({ inquest, holds: [], name }));
  for (const task of machine.tasks) {
    for (const hold of new Holds(task).before(Math.max(...inquests.map(({ toNs }) => toNs)))) {
      for (const { inquest, holds } of all) {
        if (hold.fromNs < inquest.toNs && hold.toNs > inquest.fromNs && holds.length < MOST_HOLDS)
          holds.push({ ...hold, threadId: task.threadId });
      }
    }
  }
  return all.map(reportOf);
}

function reportOf(evidence: Evidence): ExplainedJob {
  const { task, suspect, charges } = evidence.inquest;
  const { workload, node, labels, zeroNs, deadlineNs } = task;
  const { job, missed, parts } = suspect;
  const facts = {
    workload,
    node,
    labels,
    job: job.index,
    releaseNs: job.releaseNs - zeroNs,
    responseNs: job.isCompleted ? job.endNs - job.releaseNs : null,
    deadlineNs: deadlineNs ?? null,
    costNs: Number.isNaN(job.costNs) ? null : job.costNs,
    missed,
    parts: Object.fromEntries(PART_NAMES.map((part, index) => [part, parts[index]!])) as Record<Part, number>,
    culprits: charges.map((charge) => culpritOf(charge, evidence)),
  };
  const culprits = facts.culprits.slice(0, MOST_CULPRITS);
  return { ...facts, causes: causesOf(facts, task), culprits, timeline: timelineOf(evidence) };
}

function culpritOf({ thread, did, holder, part, ns }: Charge, { inquest, holds, name }: Evidence): Culprit {
  const { job, task } = inquest;
  const matters = (lock: string): boolean =>
    did === "held" ? task.locks.some((own) => own.lock === lock) : did === "ran" && part === PART.blocking;
  const own = holds.filter(
    (hold) => hold.threadId === thread.id && hold.fromNs < job.endNs && hold.toNs > job.releaseNs,
  );
  const locks = unique(own.map(({ lock }) => lock)).filter(matters);
  return {
    ...name(thread),
    did,
    ...(holder && { holder: name(holder).thread }),
    ...(locks.length > 0 && { locks }),
    part: PART_NAMES[part]!,
    ns,
  };
}

function timelineOf({ inquest, holds, name }: Evidence): Timeline {
  const { zeroNs } = inquest.task;
  const within = ({ fromNs, toNs }: Pick<Hold, "fromNs" | "toNs">): [number, number] => [
    Math.max(fromNs, inquest.fromNs) - zeroNs,
    Math.min(toNs, inquest.toNs) - zeroNs,
  ];
  const phases = inquest.phases.inOrder();
  const spans = groupBy(inquest.spans.inOrder(), ({ thread }) => `${thread.id}`);
  const others = [...spans.values()].map(([first]) => first!.thread).filter((thread) => thread !== inquest.thread);
  const [fromNs, toNs] = within(inquest);
  return {
    fromNs,
    toNs,
    phases: phases.map((phase) => [...within(phase), PART_NAMES[phase.part]!]),
    lanes: [inquest.thread, ...others.sort((a, b) => b.rank - a.rank)].map((thread) => ({
      ...name(thread),
      spans: (spans.get(`${thread.id}`) ?? []).map((span) => [...within(span), span.cpu]),
      holds: holds.filter(({ threadId }) => threadId === thread.id).map((hold) => [...within(hold), hold.lock]),
    })),
    omitted: inquest.phases.omitted + inquest.spans.omitted,
  };
}
