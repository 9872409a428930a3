// What traces say: the parts of the responses, and a timeline around each of the worst misses.
import { join } from "node:path";
import { PART_NAMES, type Part } from "../../../agent/workloads/jobs.js";
import { groupBy, sum, unique } from "../../../base/collections.js";
import { atMost, plural } from "../../../base/text.js";
import type { Metric } from "../../../controller/analysis/metrics.js";
import type { ExplainedJob } from "../../../controller/analysis/trace/explanation.js";
import { describeActor, describeJob, describeTask } from "../../../controller/analysis/trace/words.js";
import type { Side } from "../../../controller/comparison/sides.js";
import { recordOf } from "../../../controller/results/stored.js";
import { jobGaps, traceGaps } from "../../../controller/results/trace-gaps.js";
import { readExplanation } from "../../../controller/results/traces.js";
import type { Block, Cell, Timeline } from "../model.js";
import { fold, list, table, text, words } from "./blocks.js";
import { show } from "./kinds.js";
import type { RunSubject } from "./run.js";
import type { Study } from "./study.js";

const MOST_LANES = 7;
const MOST_GAPS = 8;
const OPEN_TIMELINES = 3;

const COLOURS: Record<Part, number | undefined> = {
  release_latency: 5,
  computation: 0,
  blocking: 1,
  interference: 4,
  idle_wait: 2,
  backlog: 7,
  suspension: 6,
  stopped: undefined,
};

type Lane = ExplainedJob["timeline"]["lanes"][number];
type Key = Timeline["keys"][number];

const OWN: Key = { name: "a thread of the run" };
const FOREIGN: Key = { name: "foreign work", colour: 3 };
const HOLD: Key = { name: "holds a lock", colour: 6, thin: true };

const shortName = ({ thread, process, workload }: Lane): string =>
  workload !== null || process === null || process === thread ? thread : `${process}: ${thread}`;

/** The threads that did the job most harm get a lane each, and then the busiest. Interrupts share one. */
function groupLanes({ timeline: { lanes }, culprits }: ExplainedJob): [name: string, lanes: Lane[]][] {
  const [threads, interrupts] = [
    lanes.filter(({ threadId }) => threadId !== null),
    lanes.filter(({ threadId }) => threadId === null),
  ];
  const harmOf = (lane: Lane): number =>
    sum(culprits.filter(({ threadId }) => threadId === lane.threadId).map(({ ns }) => ns));
  const timeOf = ({ spans }: Lane): number => sum(spans.map(([from, to]) => to - from));
  const ranked = threads.slice(1).sort((a, b) => harmOf(b) - harmOf(a) || timeOf(b) - timeOf(a));
  const rest = ranked.length > MOST_LANES ? ranked.slice(MOST_LANES - 1) : [];
  const groups: [string, Lane[]][] = [
    ...threads.filter((lane) => !rest.includes(lane)).map((lane): [string, Lane[]] => [shortName(lane), [lane]]),
    [plural(rest.length, "other"), rest],
    ["interrupts", interrupts],
  ];
  return groups.filter(([, own]) => own.length > 0);
}

function timelineOf(job: ExplainedJob, title: string): Timeline {
  const { releaseNs, deadlineNs, causes, timeline } = job;
  const keys: Key[] = [];
  const bar = (fromNs: number, toNs: number, key: Key, note: string): Timeline["lanes"][number]["bars"][number] => {
    if (!keys.some(({ name }) => name === key.name)) keys.push(key);
    return [fromNs - releaseNs, toNs - releaseNs, keys.findIndex(({ name }) => name === key.name), note];
  };
  const barsOf = (lane: Lane) => [
    ...lane.spans.map(([from, to, cpu]) =>
      bar(from, to, lane.workload === null ? FOREIGN : OWN, `${describeActor(lane)}, on CPU ${cpu}`),
    ),
    ...lane.holds.map(([from, to, lock]) => bar(from, to, HOLD, lock)),
  ];
  return {
    title,
    caption: words(
      causes.length > 0 && `Why: ${causes.join("; ")}.`,
      timeline.omitted > 0 && `The ${plural(timeline.omitted, "shortest bar")} are left out.`,
    ),
    fromNs: timeline.fromNs - releaseNs,
    toNs: timeline.toNs - releaseNs,
    deadlineNs,
    keys,
    lanes: [
      {
        name: "this job",
        bars: timeline.phases.map(([from, to, part]) => bar(from, to, { name: part, colour: COLOURS[part] }, "")),
      },
      ...groupLanes(job).map(([name, own]) => ({ name, bars: own.flatMap(barsOf) })),
    ],
  };
}

const timelineBlock = (job: ExplainedJob, title: string): Block => ({
  kind: "timeline",
  timeline: timelineOf(job, title),
});

/** A row for each task, with each part's mean over all the jobs of these runs. A part that never came up is empty. */
function partRows(metrics: readonly Metric[], withNode: boolean): Cell[][] {
  const parts = metrics.flatMap((metric) =>
    "mean" in metric && PART_NAMES.includes(metric.name as Part) ? metric : [],
  );
  return [...groupBy(parts, (metric) => describeTask(metric, withNode))].map(([task, own]) => {
    const jobs = sum(own.filter(({ name }) => name === "computation").map(({ count }) => count));
    const means = PART_NAMES.map((part): Cell => {
      const totalNs = sum(own.filter(({ name }) => name === part).map(({ mean, count }) => mean * count));
      return totalNs > 0 ? { text: show(totalNs / jobs, "ns"), source: own[0]!.source } : "";
    });
    return [task, show(jobs, "count"), ...means];
  });
}

const MEANS = text(
  "Each part's mean, over the jobs that the trace could split. Together they make the mean response.",
  "quiet",
);

export function runMissBlocks({ dir, record, brief }: RunSubject): Block[] {
  if (!record.experiment.trace) return [];
  const { tasks = [], worst = [] } = readExplanation(dir) ?? {};
  const withNode = unique(tasks.map(({ node }) => node)).length > 1;
  const rows = partRows(
    record.metrics.filter(({ workload }) => tasks.some((task) => task.workload === workload)),
    withNode,
  );
  const misses = worst.filter(({ missed }) => missed);
  const jobs = misses.length > 0 ? misses : worst;
  const timelines = jobs.map((job) => timelineBlock(job, describeJob(job, withNode)));
  const more = timelines.slice(OPEN_TIMELINES);
  return [
    ...list(atMost([...traceGaps(record), ...jobGaps(tasks)], MOST_GAPS), "caution"),
    ...(rows.length > 0 ? [...table(["task", "jobs", ...PART_NAMES], rows, 1), MEANS] : []),
    ...(jobs.length > 0 && misses.length === 0
      ? [text("No split job missed its deadline. These are the tasks' slowest.")]
      : []),
    ...timelines.slice(0, OPEN_TIMELINES),
    ...(brief && more.length > 0
      ? [text(`"rtbed explain" and the lab's page have ${more.length} more.`, "quiet")]
      : fold(plural(more.length, "more job"), more)),
  ];
}

const latenessOf = ({ responseNs, deadlineNs }: ExplainedJob): number =>
  (responseNs ?? deadlineNs ?? 0) - (deadlineNs ?? 0);

function studyPoint({ summary }: Study, { valid, name }: Side) {
  const gaps: string[] = [];
  const metrics: Metric[] = [];
  let worst: { job: ExplainedJob; folder: string } | undefined;
  let withNode = false;
  for (const run of valid) {
    const record = recordOf(summary, run);
    if (!record.experiment.trace) continue;
    const { tasks = [], worst: [job] = [] } = readExplanation(join(summary.dir, run.folder)) ?? {};
    gaps.push(...[...traceGaps(record), ...jobGaps(tasks)].map((gap) => `${run.folder}: ${gap}`));
    metrics.push(...run.metrics.filter(({ workload }) => tasks.some((task) => task.workload === workload)));
    withNode ||= unique(tasks.map(({ node }) => node)).length > 1;
    if (job?.missed && (!worst || latenessOf(job) > latenessOf(worst.job))) worst = { job, folder: run.folder };
  }
  const title = worst && words(name && `${name},`, `${worst.folder},`, describeJob(worst.job, withNode));
  return {
    gaps,
    rows: partRows(metrics, withNode).map((row) => [name, ...row]),
    timelines: worst ? [timelineBlock(worst.job, title!)] : [],
  };
}

/** The worst miss of each point. */
export function missBlocks(study: Study): Block[] {
  const { limits } = study;
  const points = study.points.map((point) => studyPoint(study, point));
  const rows = study.first(
    points.flatMap((point) => point.rows),
    limits.rows / 6,
    "rows of parts",
  );
  const timelines = study.first(
    points.flatMap((point) => point.timelines),
    Math.ceil(limits.charts / 12),
    "timelines",
  );
  return [
    ...list(
      study.first(
        points.flatMap(({ gaps }) => gaps),
        MOST_GAPS,
        "gaps in traces",
      ),
      "caution",
    ),
    ...(rows.length > 0 ? [...table(["point", "task", "jobs", ...PART_NAMES], rows, 2), MEANS] : []),
    ...timelines,
  ];
}
