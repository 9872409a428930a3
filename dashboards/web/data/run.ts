// One run's view. A new part of it is a line in RUN_SECTIONS.
import { basename, join } from "node:path";
import { groupBy } from "../../../base/collections.js";
import { atMost, formatPairs } from "../../../base/text.js";
import { isValid } from "../../../controller/analysis/verdicts.js";
import { describeTolerated, toleratedIn } from "../../../controller/results/caveats.js";
import { type RunRecord, UNENDED } from "../../../controller/results/format.js";
import { SampleCounts } from "../../../controller/results/sample-counts.js";
import { readRun } from "../../../controller/results/stored.js";
import type { Block, Cell, Chart, View } from "../model.js";
import { charts, fold, headed, list, type SectionMaker, sectionsOf, table, text, words } from "./blocks.js";
import { runDisturbanceBlocks } from "./disturbance.js";
import { logBlocks, logsOf, pictureBlocks, picturesOf } from "./files.js";
import { runGateBlocks } from "./gates.js";
import { deadlinesOf, type Kind, kindId, kindsOf, mainKinds, seriesId, seriesName, show } from "./kinds.js";
import { MOST_LINES } from "./layout.js";
import { runMissBlocks } from "./misses.js";
import { figureOf, omissionIn } from "./pooling.js";
import { Settings } from "./settings.js";
import type { Entry } from "./study.js";
import { type Curve, rulesOf, tailChart } from "./tails.js";
import { extentName, extentsOf, RunTraces, timeChart } from "./traces.js";

const MOST_METRICS = 12;
const MOST_ROWS = 400;
const MOST_REASONS = 50;

export interface RunSubject {
  campaignDir: string;
  dir: string;
  record: RunRecord;
  /** Those that get charts. */
  kinds: Kind[];
  /** By the ids of kind and series. */
  deadlines: Map<string, number>;
  /** It goes into a report's file, among many. */
  brief: boolean;
}

/** `folder` is from the campaign's. Throws InputError. */
export function openRun(campaignDir: string, folder: string, brief = false): RunSubject {
  const dir = join(campaignDir, folder);
  const record = { ...readRun(dir), folder };
  const all = kindsOf(record);
  const workloads = [...groupBy(mainKinds(all), ({ workload }) => workload).values()];
  const kinds = workloads.flatMap((same) => same.slice(0, MOST_METRICS));
  return { campaignDir, dir, record, kinds, deadlines: deadlinesOf(record, all), brief };
}

export function headOf({ id, folder, point, repetition, zero, nodes, seed }: RunRecord): Pick<View, "title" | "facts"> {
  const facts = [id, `repetition ${repetition + 1}`, `seed ${seed}`, `on ${nodes.map(({ name }) => name).join(", ")}`];
  return {
    title: [`Run ${basename(folder)}`, formatPairs(point)].filter(Boolean).join(": "),
    facts: zero ? [...facts, formatTime(zero.time)] : facts,
  };
}

export const formatTime = (iso: string): string => `${iso.slice(0, 10)} ${iso.slice(11, 19)} UTC`;

const firstOf = (count: number): string =>
  count > MOST_LINES ? `These are the first ${MOST_LINES} of ${count} series.` : "";

function eachWorkload({ kinds }: RunSubject, chartsOf: (kind: Kind) => Chart[]): Block[] {
  const workloads = groupBy(kinds, ({ workload }) => workload);
  return [...workloads].flatMap(([name, own]) => {
    const blocks = charts(own.flatMap(chartsOf));
    return workloads.size > 1 ? headed(name, blocks) : blocks;
  });
}

/** A line for each series. A run that goes on has charts before it has points. */
export function courseBlocks(subject: RunSubject, traces: RunTraces, isLive: boolean): Block[] {
  const { record, kinds, deadlines } = subject;
  return eachWorkload(subject, (kind) => {
    const all = traces.of(kind);
    const fellows = all.map(({ series }) => series);
    const traced = all.slice(0, MOST_LINES).map((trace, colour) => {
      const metric = { ...kind, ...trace.series, count: 0 as const };
      const entries: Entry[] = [{ run: record, metric, deadlineNs: deadlines.get(`${kind.id} ${seriesId(metric)}`) }];
      return { name: seriesName(trace.series, fellows) || kind.name, colour, trace, entries };
    });
    if (!traced.some(({ trace }) => isLive || trace.points("max").length > 1)) return [];
    const more = {
      rules: rulesOf("y", kind, traced),
      remark: words(kind.omits && `It leaves out what is counted as ${kind.omits}.`, firstOf(all.length)),
      upTo: record.experiment.timeline.durationNs,
    };
    return extentsOf(kind, kinds).map((extent) =>
      timeChart(words(extentName(kind, extent), kind.name), extent, traced, more),
    );
  });
}

function verdictBlocks({ record: { verdict, reasons } }: RunSubject): Block[] {
  const warning =
    "This run is not valid, so no figure of its campaign has it. What follows is for diagnosis; do not publish it.";
  return [...(isValid(verdict) ? [] : [text(warning, "caution")]), ...list(atMost(reasons, MOST_REASONS), "bad")];
}

function tailBlocks(subject: RunSubject): Block[] {
  const { campaignDir, record, deadlines } = subject;
  return eachWorkload(subject, (kind) => {
    const metrics = record.metrics.filter((one) => kindId(one) === kind.id && one.source !== "predicted");
    if (!metrics.some((metric) => (figureOf(metric, "count") ?? 0) > 1)) return [];
    const curves = metrics.slice(0, MOST_LINES).map((metric, colour): Curve => {
      const deadlineNs = deadlines.get(`${kind.id} ${seriesId(metric)}`);
      return { name: seriesName(metric, metrics), colour, entries: [{ run: record, metric, deadlineNs }] };
    });
    const made = tailChart(campaignDir, kind, kind.name, "", curves);
    return made.map((chart) => ({ ...chart, caption: words(chart.caption, firstOf(metrics.length)) }));
  });
}

function gateBlocks({ campaignDir, dir, record }: RunSubject): Block[] {
  return isValid(record.verdict) ? runGateBlocks(campaignDir, record, new SampleCounts(dir, record)) : [];
}

function metricBlocks({ dir, record, kinds }: RunSubject): Block[] {
  const counts = new SampleCounts(dir, record);
  const all = new Map(kindsOf(record).map((kind) => [kind.id, kind]));
  const isMain = (id: string): boolean => kinds.some((kind) => kind.id === id);
  const tableOf = (main: boolean): Block[] => {
    const metrics = record.metrics.filter(
      (metric) => (isMain(kindId(metric)) && metric.source !== "predicted") === main,
    );
    const rows = metrics.slice(0, MOST_ROWS).map((metric): Cell[] => {
      const { workload, name, labels, node, source, unit, note, uncertainty } = metric;
      const kind = all.get(kindId(metric));
      const figures = (["value", "mean", "p50", "p99", "p999", "max"] as const).map((statistic): Cell => {
        const value = figureOf(metric, statistic);
        return value === undefined ? "" : { text: show(value, unit), source };
      });
      const omission = kind && omissionIn([{ run: record, metric, deadlineNs: undefined }], kind);
      const remarks = [omission, uncertainty && `clocks ±${show(uncertainty, "ns")}`, note].filter(Boolean).join("; ");
      const samples = counts.of(metric);
      const count = samples === undefined ? "" : show(samples, "count");
      const title = words(`${workload}.${name}`, source !== "measured" && `(${source})`);
      return [title, formatPairs(labels), record.nodes.length > 1 ? node : "", ...figures, count, remarks];
    });
    const head = ["metric", "series", "node", "value", "mean", "p50", "p99", "p99.9", "max", "samples", "remarks"];
    const cut =
      metrics.length > MOST_ROWS ? [text(`${metrics.length - MOST_ROWS} more are in run.json.`, "quiet")] : [];
    return [...table(head, rows, 3), ...cut];
  };
  return [...tableOf(true), ...fold("Other metrics, and predictions", tableOf(false))];
}

const RUN_SECTIONS: SectionMaker<RunSubject>[] = [
  { id: "verdict", title: "Verdict", blocks: verdictBlocks },
  { id: "gates", title: "Gates", blocks: gateBlocks },
  { id: "figures", title: "Figures", blocks: metricBlocks },
  { id: "disturbance", title: "Disturbance", blocks: ({ record }) => runDisturbanceBlocks(record) },
  { id: "misses", title: "Who took the time", blocks: runMissBlocks },
  { id: "tails", title: "Tails", blocks: tailBlocks },
  {
    id: "time",
    title: "Over time",
    async blocks(subject) {
      const traces = new RunTraces(subject.dir, subject.record, subject.kinds);
      await traces.catchUp();
      return courseBlocks(subject, traces, false);
    },
  },
  {
    id: "frames",
    title: "Frames",
    blocks({ dir, record, brief }) {
      const [paths, most] = [picturesOf(dir, record), brief ? 2 : 12];
      const cut = text(`These are ${most} of the ${paths.length} in the run's folder, scaled down.`, "quiet");
      return [...pictureBlocks(dir, paths, most, brief ? 240 : undefined), ...(paths.length > most ? [cut] : [])];
    },
  },
  { id: "nodes", title: "Nodes", blocks: ({ record }) => new Settings().add(record).blocks((items) => [...items]) },
  {
    id: "logs",
    title: "Logs",
    blocks: async ({ dir, record, brief }) => logBlocks(dir, await logsOf(dir, record), (brief ? 4 : 64) * 1024),
  },
];

export async function runView(campaignDir: string, folder: string, brief = false): Promise<View> {
  const subject = openRun(campaignDir, folder, brief);
  const { verdict, reasons } = subject.record;
  const sections = await sectionsOf(RUN_SECTIONS, subject);
  const cautions = describeTolerated(toleratedIn([subject.record]));
  return { ...headOf(subject.record), verdict: reasons.includes(UNENDED) ? null : verdict, cautions, sections };
}
