import { catalog, specFor } from "../../agent/workloads/catalog.js";
import { FOUND } from "../../agent/workloads/spec.js";
import { groupBy, sum, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { formatPairs, plural } from "../../base/text.js";
import { type Circumstances, type Difference, differencesOf, noteCircumstances } from "../analysis/circumstances.js";
import { answer, type Finding, type Question } from "../analysis/findings.js";
import type { Metric } from "../analysis/metrics.js";
import { gather } from "../analysis/readings.js";
import { LEAST_RUNS } from "../analysis/statistics.js";
import { isValid } from "../analysis/verdicts.js";
import type { Point, Subject, Workload } from "../experiment/model.js";
import { metricSpecOf, parseSubject, spelt } from "../experiment/subjects.js";
import { redoneIn, shortfallsOf } from "./caveats.js";
import { storedReadings } from "./figures.js";
import { FORMAT, type RunSummary } from "./format.js";
import { pairCampaigns, pairPoints, poolOver, type Side } from "./sides.js";
import { readSummary, recordOf } from "./stored.js";

export interface CompareOptions {
  /** Figures as an expectation names them. Without any, each workload's main ones. */
  metrics?: readonly string[] | undefined;
  /** Every metric that the runs have. */
  all?: boolean | undefined;
  /** Within a campaign: swept values of the points that the others are set against. */
  base?: Point | undefined;
  /** Swept names whose values make no difference: runs that differ only in them count as repetitions. */
  pool?: readonly string[] | undefined;
  confidence?: number | undefined;
}

export interface SideReport {
  campaign: string;
  point: Point;
  validRuns: number;
  leftOut: number;
}

export interface PairReport {
  before: SideReport;
  after: SideReport;
  findings: Finding[];
  differences: Difference[];
  notes: string[];
  /** Every figure was compared, with a value from each valid run. */
  complete: boolean;
}

export interface CompareReport {
  format: number;
  confidence: number;
  comparisons: PairReport[];
  /** Points without a partner. */
  unmatched: SideReport[];
  /** Why a campaign is not whole. */
  notes: string[];
}

interface ReadSide extends Side {
  valid: RunSummary[];
  workloads: Workload[];
  circumstances: Circumstances;
}

/** Throws InputError. */
export function confidenceOf({ confidence = 0.95 }: CompareOptions): number {
  if (confidence >= 0.5 && confidence <= 0.999) return confidence;
  throw new InputError("the confidence must be from 50% to 99.9%");
}

/** Compares the points of one campaign's folder, or a second campaign with the first. Throws InputError. */
export function compare(first: string, second?: string, options: CompareOptions = {}): CompareReport {
  const { base, pool } = options;
  const confidence = confidenceOf(options);
  if (base && second !== undefined) throw new InputError("a base is for the points of one campaign");
  const summary = poolOver(readSummary(first), pool);
  const other = second === undefined ? undefined : poolOver(readSummary(second), pool);
  const { pairs, unmatched } = other ? pairCampaigns(summary, other) : pairPoints(summary, base);
  const sides = new Map(unique(pairs.flat()).map((side) => [side, readSide(side, second !== undefined)]));
  const asked = pairs.map(([before, after]) => ask(sides.get(before)!, sides.get(after)!, options));
  const findings = answer(
    asked.flatMap(({ questions }) => questions),
    confidence,
  ).values();
  return {
    format: FORMAT,
    confidence,
    comparisons: asked.map(({ questions, ...pair }) => ({
      ...pair,
      findings: questions.map(() => findings.next().value!),
    })),
    unmatched: unmatched.map(reportOf),
    notes: [summary, other ?? []].flat().flatMap(shortfallsOf),
  };
}

function reportOf({ summary, point, runs }: Side): SideReport {
  const validRuns = runs.filter(({ verdict }) => isValid(verdict)).length;
  return { campaign: summary.campaign, point, validRuns, leftOut: runs.length - validRuns };
}

function readSide(side: Side, withSettings: boolean): ReadSide {
  const read: ReadSide = { ...side, valid: [], workloads: [], circumstances: new Map() };
  for (const run of side.runs.filter(({ verdict }) => isValid(verdict))) {
    const record = recordOf(side.summary, run);
    noteCircumstances(read.circumstances, record, withSettings);
    read.valid.push(run);
    read.workloads = record.experiment.workloads.filter(({ type }) => catalog.has(type));
  }
  return read;
}

function ask(
  before: ReadSide,
  after: ReadSide,
  options: CompareOptions,
): Omit<PairReport, "findings"> & { questions: Question[] } {
  const both = [before, after];
  const nameOf = (side: Side): string =>
    before.summary === after.summary ? formatPairs(side.point) : side.summary.campaign;
  const notes = both.flatMap((side) => remarksOn(side, nameOf(side)));
  const hasRuns = both.every(({ valid }) => valid.length > 0);
  const gaps: string[] = [];
  const questions = (hasRuns ? subjectsOf(both, options) : []).flatMap((subject): Question[] => {
    const spec = metricSpecOf(workloadOf(both, subject), subject.metric);
    const entries = both.flatMap((side) => entriesOf(side, subject.workload, subject.metric));
    if (unique(entries.map(({ unit }) => unit)).length > 1) {
      gaps.push(`${subject.text} is not compared, as the sides have it in different units`);
      return [];
    }
    for (const side of both) {
      const omitted = sum(
        entriesOf(side, subject.workload, spec?.omits).map((one) => ("value" in one ? one.value : 0)),
      );
      if (omitted > 0)
        notes.push(`${subject.workload}.${subject.metric} of ${nameOf(side)} leaves out ${omitted} ${spec!.omits}`);
    }
    const readings = both.map(({ summary, valid }) => valid.map((run) => storedReadings(summary.dir, run, subject)));
    const [old, fresh] = readings.map(gather);
    const series = new Map(readings.flat(2).map(({ key, labels }) => [key, labels]));
    if (series.size === 0) gaps.push(`there is no data for ${subject.text}`);
    return [...series].flatMap(([key, labels]) => {
      const figures = { before: old!.get(key) ?? [], after: fresh!.get(key) ?? [] };
      const name = `${subject.text} ${key}`.trim();
      // Such as the times of events that never came.
      if (figures.before.length === 0 && figures.after.length === 0) return [];
      for (const [at, { length }] of [figures.before, figures.after].entries()) {
        const side = both[at]!;
        if (length < side.valid.length)
          gaps.push(
            `${name} is missing from ${side.valid.length - length} of the ${plural(side.valid.length, "run")} of ${nameOf(side)}`,
          );
      }
      if (figures.before.length === 0 || figures.after.length === 0) return [];
      const source = entries.find((one) => one.source !== "measured")?.source ?? "measured";
      const better =
        subject.statistic === "count" ? null : subject.statistic === "sd" ? "lower" : (spec?.better ?? null);
      return { figure: subject.text, series: key, labels, unit: subject.unit, source, better, ...figures };
    });
  });
  const differences = hasRuns ? differencesOf(before.circumstances, after.circumstances) : [];
  const complete = questions.length > 0 && gaps.length === 0;
  return {
    before: reportOf(before),
    after: reportOf(after),
    differences,
    notes: unique([...notes, ...gaps]),
    complete,
    questions,
  };
}

function remarksOn({ runs, valid }: ReadSide, name: string): string[] {
  const leftOut = [...groupBy(runs, ({ verdict }) => verdict)].filter(([, same]) => !isValid(same[0]!.verdict));
  return [
    ...leftOut.map(([verdict, same]) => `${name}: left out ${plural(same.length, "run")} (${verdict})`),
    ...redoneIn(valid).map((remark) => `${name}: ${remark}`),
    ...(valid.length < LEAST_RUNS
      ? [
          `${name} has ${plural(valid.length, "valid run")}, which is too few; it takes ${LEAST_RUNS}, and 5 or more are better`,
        ]
      : []),
  ];
}

function workloadOf(sides: readonly ReadSide[], { workload }: Pick<Subject, "workload">): Workload {
  return sides.flatMap(({ workloads }) => workloads).find(({ name }) => name === workload)!;
}

function entriesOf({ valid }: ReadSide, workload: string, name: string | undefined): Metric[] {
  return valid.flatMap(({ metrics }) => metrics.filter((one) => one.workload === workload && one.name === name));
}

function subjectsOf(sides: readonly ReadSide[], { metrics = [], all = false }: CompareOptions): Subject[] {
  if (metrics.length > 0) return unique(metrics).map((text) => parseSubject(text, sides[0]!.workloads));
  const entries = sides.flatMap(({ valid }) =>
    valid.flatMap((run) => run.metrics.filter((one) => one.source !== "predicted")),
  );
  return [...groupBy(entries, ({ workload }) => workload)].flatMap(([name, own]) => {
    const workload = workloadOf(sides, { workload: name });
    if (!workload || (specFor(workload).surrounds && !all)) return [];
    const kinds = [...new Map(own.map((one) => [one.name, one])).values()];
    const main = kinds.filter((one) => metricSpecOf(workload, one.name)?.headline);
    return (all || main.length === 0 ? kinds : main).flatMap((one) => {
      const subject = {
        workload: name,
        metric: one.name,
        labels: {},
        unit: one.unit,
        ...(metricSpecOf(workload, one.name)?.table === FOUND && { onEveryNode: true as const }),
      };
      if ("value" in one) return spelt({ ...subject, statistic: "value" });
      if (own.every((other) => other.name !== one.name || ("count" in other && other.count <= 1))) {
        return spelt({ ...subject, statistic: "mean" });
      }
      return [50, 99].map((percent) => spelt({ ...subject, statistic: "percentile", percent }));
    });
  });
}
