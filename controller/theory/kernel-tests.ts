// The tests of a task set that runs under the kernel's own policies, in a time partition or not.
import { demandTest } from "../../agent/schedulers/cpu/analysis/demand.js";
import { analysePartition, type Partition } from "../../agent/schedulers/cpu/analysis/partition.js";
import {
  APART,
  assume,
  demandOf,
  figure,
  objectionTo,
  startTogether,
  type Test,
  testOf,
} from "../../agent/schedulers/cpu/analysis/theory.js";
import { hasPriority } from "../../agent/schedulers/cpu/response-time.js";
import type { TaskSet } from "../../agent/schedulers/cpu/tasks/task.js";
import { sum } from "../../base/collections.js";
import type { Thread } from "../experiment/model.js";
import type { OutlinePrediction } from "../experiment/outline.js";

const WHOLE_CPU: Partition = { cycleNs: 1, slots: 1, owned: 1, boundaryNs: 0 };

/** `overall` is the prediction of whether it is schedulable, which takes in all the threads of its node. */
export function kernelTests(
  set: TaskSet,
  all: readonly Thread[],
  overall: OutlinePrediction,
  predictions: readonly OutlinePrediction[],
): Test[] {
  const { tasks } = set;
  const threads = tasks.map(({ name }) => all.find((thread) => thread.name === name)!);
  const verdict = overall.value === null ? "inconclusive" : overall.value === 1 ? "schedulable" : "unschedulable";
  const cpus = new Set(threads.map(({ scheduling }) => scheduling.cpus.join()));
  const isOnOneCpu = cpus.size === 1 && threads[0]!.scheduling.cpus.length === 1;
  const objection = isOnOneCpu ? objectionTo(set, assume.periodic, assume.noLocks) : "it holds for one CPU";
  const tests: Test[] = [];

  if (threads.every(hasPriority)) {
    const slacks = tasks.flatMap(({ name, deadlineNs }) => {
      const bound = predictions.find((one) => one.name === "response_bound" && one.labels.task === name)?.value;
      return typeof bound === "number" ? [deadlineNs - bound] : [];
    });
    const figures = slacks.length === tasks.length ? [figure("smallest_slack", Math.min(...slacks), "ns")] : [];
    tests.push(boundTest(set, threads, objection, overall), testOf("response time", verdict, overall.note, figures));
  } else if (threads.every(({ scheduling }) => scheduling.policy === "deadline")) {
    const reserved = sum(threads.map(({ scheduling }) => scheduling.runtimeNs / scheduling.periodNs));
    tests.push(testOf("reservations", verdict, overall.note, [figure("reserved", reserved, "ratio")]));
  } else {
    tests.push(testOf("response time", "inapplicable", overall.note));
  }

  if (objection || threads[0]!.partition) return tests;
  // EDF is optimal on one CPU, so this tells whether another policy could do better. It is no verdict on this one.
  const demands = tasks.map((task) => demandOf(task));
  const { verdict: best, note, figures } = demandTest("", demands, startTogether(tasks) ? undefined : APART);
  return [...tests, { name: "for comparison, under EDF and alone", note: note ? `${best}: ${note}` : best!, figures }];
}

/** Liu and Layland's bound is that of a partition which has the whole CPU. */
function boundTest(
  { tasks }: TaskSet,
  threads: readonly Thread[],
  objection: string | undefined,
  overall: OutlinePrediction,
): Test {
  const { partition } = threads[0]!;
  const name = `${partition ? "partition's" : "rate-monotonic"} utilisation bound`;
  if (objection) return testOf(name, "inapplicable", objection);
  // Among equal priorities the worst order counts: the longest period first.
  const ranked = tasks
    .map((task, index) => ({ ...demandOf(task), priority: threads[index]!.scheduling.priority }))
    .sort((a, b) => b.priority - a.priority || b.periodNs - a.periodNs);
  const { share, utilisation, utilisationBound, passesBound } = analysePartition(partition ?? WHOLE_CPU, ranked);
  const figures = [
    ...(partition ? [figure("share", share, "ratio")] : []),
    figure("utilisation", utilisation, "ratio"),
    ...(utilisationBound.value === undefined ? [] : [figure("bound", utilisationBound.value, "ratio")]),
  ];
  if (utilisationBound.note) return testOf(name, "inapplicable", utilisationBound.note, figures);
  if (passesBound && overall.value !== 1)
    return testOf(name, "inapplicable", "other threads can take its CPU", figures);
  return testOf(name, passesBound ? "schedulable" : "inconclusive", undefined, figures);
}
