// Which figures a comparison takes.
import { specFor } from "../../agent/workloads/catalog.js";
import { FOUND } from "../../agent/workloads/spec.js";
import { groupBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import type { Metric } from "../analysis/metrics.js";
import type { Subject } from "../experiment/model.js";
import { subjectIn } from "../experiment/question.js";
import { metricSpecOf, spelt } from "../experiment/subjects.js";
import type { RunSummary } from "../results/format.js";
import type { Side } from "./sides.js";

export interface Figure {
  subject: Subject;
  /** `asked` for by name, among its workload's `main` ones, any `other` of that, or of a `background` workload. */
  role: "asked" | "main" | "other" | "background";
}

/** A metric that some run has. */
export interface UsualMetric {
  /** Its spec says so, or says so of none. */
  isMain: boolean;
  isBackground: boolean;
  /** Its value, or of a distribution the p50 and the p99. One of a single sample a run has its mean. */
  subjects: Subject[];
}

/** In the order of each workload's spec, which names the metric that matters most first. */
export function usualMetrics(sides: readonly Side[]): UsualMetric[] {
  // A side without a valid run has only its discarded attempts to say which figures it has.
  const runsOf = ({ valid, discards }: Side): RunSummary[] =>
    valid.length > 0 ? valid : discards.flatMap(({ record }) => record ?? []);
  const seen = new Map<string, { entry: Metric; side: Side; hasSpread: boolean }>();
  for (const side of sides) {
    for (const entry of runsOf(side).flatMap(({ metrics }) => metrics)) {
      if (entry.source === "predicted") continue;
      const key = `${entry.workload}.${entry.name}`;
      if (!seen.has(key)) seen.set(key, { entry, side, hasSpread: false });
      if ("count" in entry && entry.count > 1) seen.get(key)!.hasSpread = true;
    }
  }
  const known = [...seen.values()].flatMap(({ entry, side, hasSpread }) => {
    const workload = side.workloads.find(({ name }) => name === entry.workload);
    if (!workload) return [];
    const { surrounds, metrics } = specFor(workload);
    const { table, headline } = metricSpecOf(workload, entry.name) ?? {};
    const subject = {
      workload: entry.workload,
      metric: entry.name,
      labels: {},
      unit: entry.unit,
      ...(table === FOUND && { onEveryNode: true as const }),
    };
    const subjects = hasSpread
      ? [50, 99].map((percent) => spelt({ ...subject, statistic: "percentile", percent }))
      : [spelt({ ...subject, statistic: "value" in entry ? "value" : "mean" })];
    const names = Object.keys(metrics);
    return { subjects, surrounds, headline, order: [...names, entry.name].indexOf(entry.name) };
  });
  return [...groupBy(known, ({ subjects }) => subjects[0]!.workload).values()].flatMap((own) => {
    const hasMain = own.some(({ headline }) => headline);
    return own
      .sort((a, b) => a.order - b.order)
      .map(({ subjects, surrounds = false, headline = false }) => ({
        subjects,
        isMain: headline || !hasMain,
        isBackground: surrounds,
      }));
  });
}

export interface FigureChoice {
  /** On the command line. No other figure is compared then. */
  named: readonly string[];
  /** In the experiment's question. */
  declared: readonly string[];
  all: boolean;
}

/** Also gives the declared figures that none of these sides measures. Throws InputError for such a named one. */
export function chooseFigures(
  sides: readonly Side[],
  { named, declared, all }: FigureChoice,
): { figures: Figure[]; unknown: string[] } {
  const points = sides.map(({ workloads }) => workloads).filter(({ length }) => length > 0);
  const unknown: string[] = [];
  const asked = (points.length === 0 ? [] : named.length > 0 ? named : declared).flatMap((text): Figure[] => {
    try {
      return [{ subject: subjectIn(text, points), role: "asked" }];
    } catch (error) {
      if (named.length > 0 || !(error instanceof InputError)) throw error;
      unknown.push(text);
      return [];
    }
  });
  const usual = (named.length > 0 ? [] : usualMetrics(sides))
    .flatMap(({ subjects, isMain, isBackground }) =>
      subjects.map((subject): Figure => ({ subject, role: isBackground ? "background" : isMain ? "main" : "other" })),
    )
    .filter(({ role }) => all || role === "main");
  const figures = [...groupBy([...asked, ...usual], ({ subject }) => subject.text).values()].map(([first]) => first!);
  return { figures, unknown };
}
