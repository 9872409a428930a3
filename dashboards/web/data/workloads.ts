// The detail of a campaign's workloads: tails, the sweep and the course of time.
import { join } from "node:path";
import { groupBy, unique } from "../../../base/collections.js";
import type { RunSummary } from "../../../controller/results/format.js";
import { recordOf } from "../../../controller/results/stored.js";
import type { Axis, Block, Chart } from "../model.js";
import { charts, fold, headed, list, spread, words } from "./blocks.js";
import { byWorkload, type Kind, seriesId } from "./kinds.js";
import { MOST_LINES, type Panel } from "./layout.js";
import { hasSpread, omissionIn } from "./pooling.js";
import { type Entry, type Study, type Track, titleOf } from "./study.js";
import { Sweep } from "./sweeps.js";
import { type Curve, rulesOf, tailChart } from "./tails.js";
import { extentName, extentsOf, RunTraces, timeChart } from "./traces.js";

const OPEN_CHARTS = 8;

/** Asks for each shown series' charts until the section is full. */
async function eachWorkload(
  study: Study,
  what: string,
  chartsOf: (track: Track, remarks: string[]) => Chart[] | Promise<Chart[]>,
  shown = study.shown,
): Promise<Block[]> {
  const blocks: Block[] = [];
  const workloads = byWorkload(shown);
  const room = Math.ceil(study.limits.charts / workloads.size);
  for (const [name, kinds] of workloads) {
    const [made, remarks]: [Chart[], string[]] = [[], []];
    // Each metric has its turn before any has a further series.
    const turns = kinds.flatMap((kind) => study.shownTracksOf(kind).map((track, turn) => ({ track, turn })));
    const own = new Map<Track, Chart[]>();
    for (const { track } of turns.toSorted((a, b) => a.turn - b.turn)) {
      if ([...own.values()].flat().length < room) own.set(track, await chartsOf(track, remarks));
    }
    for (const { track } of turns) made.push(...(own.get(track) ?? []));
    const cut =
      own.size < turns.length
        ? [study.thin(`Only ${own.size} of ${turns.length} series of ${name} have ${what}.`)]
        : [];
    const open = made.length > OPEN_CHARTS + 2 ? OPEN_CHARTS : made.length;
    const more = fold(`${made.length - open} more charts`, charts(made.slice(open)));
    blocks.push(...headed(name, [...charts(made.slice(0, open)), ...more, ...list(remarks, "quiet"), ...cut]));
  }
  return blocks;
}

function shownPanels(study: Study): Panel[] {
  const { panels, x } = study.layout;
  const shown = spread(panels, study.limits.panels);
  const what = "Tails, courses of time and pictures are shown for";
  if (shown.length < panels.length)
    study.thinned.add(`${what} ${shown.length} of the ${panels.length} values of ${x!.label}, evenly spread.`);
  return shown.map(({ name, members }) => {
    if (members.length <= MOST_LINES) return { name, members };
    study.thinned.add(`${what} ${MOST_LINES} of the ${members.length} points that would share a chart, evenly spread.`);
    return { name, members: spread(members, MOST_LINES).map((member, colour) => ({ ...member, colour })) };
  });
}

/** The first valid run of each point that has curves. */
export function exemplarsOf(study: Study): { name: string; run: RunSummary }[] {
  const points = shownPanels(study).flatMap(({ members }) => members.map(({ point }) => point));
  return points.flatMap(({ name, valid: [run] }) => (run ? { name, run } : []));
}

function curvesOf({ members }: Panel, track: Track): Curve[] {
  return members.flatMap(({ point, name, colour }) => {
    const entries = track.entries.get(point);
    return entries ? { name, colour, entries } : [];
  });
}

/** Panels are set beside each other, so they get the same axes. */
function aligned(panels: readonly Chart[]): Chart[] {
  const axisOf = (axis: "x" | "y"): Partial<Axis> => {
    const values = panels.flatMap(({ lines, rules }) => [
      ...lines.flatMap(({ points }) => points.flatMap(([x, y]) => (axis === "x" ? x : (y ?? [])))),
      ...rules.flatMap((rule) => (rule.axis === axis ? rule.value : [])),
    ]);
    const covers = [Math.min(...values), Math.max(...values)];
    return values.length > 0 ? { covers, log: covers[0]! > 0 && panels.some((one) => one[axis].log) } : {};
  };
  const [x, y] = [axisOf("x"), axisOf("y")];
  return panels.map((chart) => ({ ...chart, x: { ...chart.x, ...x }, y: { ...chart.y, ...y } }));
}

export function tailBlocks(study: Study): Promise<Block[]> {
  return eachWorkload(study, "tails", (track) => {
    const chartOf = (panel: Panel): Chart[] =>
      tailChart(study.summary.dir, track.kind, titleOf(track), panel.name, curvesOf(panel, track));
    return hasSpread(track) ? aligned(shownPanels(study).flatMap(chartOf)) : [];
  });
}

export async function sweepBlocks(study: Study): Promise<Block[]> {
  if (!study.layout.x) return [];
  // Where theory foretells a yes or no, setting it against the outcome is what the sweep is for.
  const isForetold = ({ predictions, declared }: Kind): boolean =>
    predictions.length > 0 && declared.metric?.kind === "yes-no";
  const kinds = study.shown.toSorted((a, b) => Number(isForetold(b)) - Number(isForetold(a)));
  const chartsOf = (track: Track, remarks: string[]): Chart[] =>
    study.subjectsOf(track).flatMap((subject) => {
      const sweep = new Sweep(study, track, subject);
      const remark = sweep.sameness();
      if (remark) remarks.push(remark);
      return remark ? [] : sweep.charts();
    });
  return eachWorkload(study, "charts of the sweep", chartsOf, kinds);
}

export function timeBlocks(study: Study): Promise<Block[]> {
  const { summary, shown } = study;
  const read = new Map<RunSummary, RunTraces>();
  async function traceOf({ run, metric }: Entry, kind: Kind) {
    if (!read.has(run)) read.set(run, new RunTraces(join(summary.dir, run.folder), recordOf(summary, run), shown));
    await read.get(run)!.catchUp();
    const traces = read.get(run)!.of(kind);
    return traces.find(({ series }) => seriesId(series) === seriesId(metric));
  }
  return eachWorkload(study, "charts over time", async (track) => {
    const { kind } = track;
    const made: Chart[] = [];
    for (const panel of shownPanels(study)) {
      const curves = curvesOf(panel, track).map((curve) => ({ ...curve, entries: curve.entries.slice(0, 1) }));
      const traced = [];
      for (const { name, colour, entries } of curves) {
        const [trace, omission] = [await traceOf(entries[0]!, kind), omissionIn(entries, kind)];
        const run = `run ${Number(entries[0]!.run.folder.split("/")[1])}`;
        if (trace) traced.push({ name: words(name, `(${[run, omission].filter(Boolean).join("; ")})`), colour, trace });
      }
      for (const extent of traced.length > 0 ? extentsOf(kind, shown) : []) {
        const more = { rules: rulesOf("y", kind, curves), where: panel.name, remark: "Each line is one run." };
        made.push(timeChart(titleOf(track, extentName(kind, extent)), extent, traced, more));
      }
    }
    const moves = ({ lines }: Chart): boolean =>
      lines.some(({ points }) => points.length > 1) &&
      unique(lines.flatMap(({ points }) => points.flatMap(([, y]) => y ?? []))).length > 1;
    return [...groupBy(made.filter(moves), ({ y }) => y.label).values()].flatMap(aligned);
  });
}
