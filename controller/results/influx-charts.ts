// The measurements that Grafana's dashboards read. Whatever labels a workload has, their tags are the same, so one query
// serves every workload. Campaign, run and point are fields, so their series do not grow with any of those.
import { Point } from "@influxdata/influxdb-client";
import { catalog, specFor } from "../../agent/workloads/catalog.js";
import { formatPairs, plural } from "../../base/text.js";
import { formatQuantity, type Unit } from "../../proto/units.js";
import type { Figures, Metric, MetricName } from "../analysis/metrics.js";
import { isValid } from "../analysis/verdicts.js";
import { ATTEMPTS_FOLDER, isFinal, type RunRecord } from "./format.js";
import { keyOf, type Limit, limitsOf } from "./influx-limits.js";
import { figureOf, lineOf, type Pen, penOf } from "./influx-lines.js";

export const CHART = {
  interval: "rtbed_chart_interval",
  result: "rtbed_chart_result",
  role: "rtbed_chart_role",
  run: "rtbed_chart_run",
} as const;

/** A panel that serves any metric takes the unit from this word, which ends the name of each line. */
export const QUANTITIES: Record<Unit, string> = {
  ns: "time",
  bytes: "size",
  "bit/s": "bit rate",
  joules: "energy",
  pixels: "distance",
  "frames/s": "frame rate",
  ratio: "ratio",
  count: "number",
};

const MAX_BOUND_STEPS = 100;
const INTERVAL_FIGURES = ["p50", "p99", "max", "value"];
/** Those of a distribution, in the order in which the comparison offers them. */
export const STATISTICS = ["p99", "p50", "p999", "max", "mean", "min"];

type Line = Omit<Limit, "source"> & { source: string };
type LineName = Omit<Line, "value">;

/**
 * Percent-encodes what could not come back through a variable: Grafana fills in `$interval` after it has escaped a
 * value, InfluxQL takes no line break in a pattern, and the line protocol no backslash at the end of a tag.
 */
function plain(text: string): string {
  return text.replace(/[\p{Cc}\\$]|%(?=[0-9A-F]{2})/gu, (character) => encodeURIComponent(character));
}

/** Grafana shows an annotation's text as HTML. */
function inert(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The verdict, unless that would let an attempt pass for good whose place another has taken. */
function standingOf(run: RunRecord): string {
  const isReplaced = !isFinal(run) || run.folder.startsWith(`${ATTEMPTS_FOLDER}/`);
  return isValid(run.verdict) && isReplaced ? "superseded" : run.verdict;
}

function seriesOf({ node, workload, labels }: MetricName): string {
  return plain([node, workload, formatPairs(labels)].filter(Boolean).join(" "));
}

function linesOf(metric: Metric, figures: readonly string[]): Line[] {
  return Object.entries(metric)
    .filter(([figure, value]) => figures.includes(figure) && Number.isFinite(value))
    .map(([figure, value]) => ({ source: metric.source, figure, value }));
}

function nameOf(metric: MetricName, { source, figure }: LineName): string {
  return `${source}${figure === "value" ? "" : ` ${figure}`} · ${seriesOf(metric)}`;
}

function describe(metric: Metric): string {
  const show = (value: number): string => formatQuantity(value, metric.unit);
  if ("value" in metric) return [show(metric.value), metric.note].filter(Boolean).join("; ");
  const figures = linesOf(metric, STATISTICS).map(({ figure, value }) => `${figure} ${show(value)}`);
  const doubt = metric.uncertainty ? [`clocks ±${show(metric.uncertainty)}`] : [];
  return [...figures, plural(metric.count, "sample"), ...doubt].join(", ");
}

/** Makes one run's lines. Those of different runs never collide, as each has a node's tag and a node has one run. */
export class Charts {
  readonly #limits: (metric: MetricName) => Limit[];

  /** `zeroNs` is time zero, or where a run is placed that never started. */
  constructor(
    private readonly run: RunRecord,
    private readonly zeroNs: bigint,
  ) {
    this.#limits = limitsOf(run);
  }

  /** What fills the dashboards' variables. It is known from the start. */
  roles(): string[] {
    return this.run.roles.map(({ type, node, workload, role }) =>
      this.#atZero(
        this.#point(CHART.role).tag("type", type).tag("seat", `${node} ${workload}.${role}`).stringField("node", node),
      ),
    );
  }

  /** Draws one metric's intervals. They are the same while the run goes on and later, so without predictions. */
  intervalsOf(name: MetricName): (figures: Figures, time: string, lines: string[]) => void {
    const pens = INTERVAL_FIGURES.map(
      (figure) => [figure, this.#penOf(name, { source: name.source, figure })] as const,
    );
    const deadlines = this.#limits(name)
      .filter(({ source }) => source === "given")
      .map((line) => [figureOf("value", line.value), this.#penOf(name, line)] as const);
    return (figures, time, lines) => {
      for (const [figure, pen] of pens) {
        const value = figureOf("value", (figures as Record<string, number>)[figure]);
        if (value) lines.push(pen(value, time));
      }
      for (const [value, pen] of deadlines) lines.push(pen(value, time));
    };
  }

  /** For a run that has ended. */
  results(): string[] {
    const { roles, metrics } = this.run;
    const timed = new Set(
      roles.flatMap(({ workload, node, series }) =>
        series
          .filter(({ rowsPerSecond, rows }) => rowsPerSecond > 0 && rows !== 0)
          .flatMap(({ labels, metrics }) => metrics.map(({ name }) => keyOf({ workload, node, name, labels }))),
      ),
    );
    // A metric whose samples have no times, and a count of events that never came, have one interval: the run.
    const untimed: string[] = [];
    for (const metric of metrics) {
      if (metric.source !== "predicted" && !timed.has(keyOf(metric)))
        this.intervalsOf(metric)(metric, `${this.zeroNs}`, untimed);
    }
    const isHeadline = this.#headlines();
    const outcome = [...metrics.flatMap((metric) => this.#resultOf(metric, isHeadline)), this.#verdict()];
    return [...this.roles(), ...untimed, ...this.#bounds(), ...outcome.map((point) => this.#atZero(point))];
  }

  /** Each prediction as a line along the run. What is predicted of a run's total says nothing of an interval's. */
  #bounds(): string[] {
    const { roles, metrics, experiment } = this.run;
    const totals = new Set(
      roles.flatMap(({ workload, series }) =>
        series.flatMap((one) =>
          one.metrics.flatMap(({ name, reduction }) => (reduction === "total" ? `${workload}.${name}` : [])),
        ),
      ),
    );
    const { durationNs, intervalNs } = experiment.timeline;
    const lengthNs = durationNs || this.#untilMs * 1e6 - Number(this.zeroNs);
    const steps = Math.min(Math.max(1, Math.ceil(lengthNs / intervalNs)), MAX_BOUND_STEPS);
    const times = Array.from(
      { length: steps + 1 },
      (_, at) => this.zeroNs + BigInt(Math.round((lengthNs * at) / steps)),
    );
    return metrics
      .filter(({ workload, name }) => !totals.has(`${workload}.${name}`))
      .flatMap((metric) =>
        this.#limits(metric)
          .filter(({ source }) => source === "predicted")
          .flatMap((line) => {
            const pen = this.#penOf(metric, line);
            return times.map((unixNs) => pen(figureOf("value", line.value), `${unixNs}`));
          }),
      );
  }

  #penOf(metric: MetricName, line: LineName): Pen {
    return penOf(this.#linePoint(CHART.interval, metric, line).stringField("name", metric.name));
  }

  #resultOf(metric: Metric, isHeadline: (metric: MetricName) => boolean): Point[] {
    const { run } = this;
    return [...linesOf(metric, ["value", "count", ...STATISTICS]), ...this.#limits(metric)].map((line) => {
      const point = this.#linePoint(CHART.result, metric, line)
        .floatField("value", line.value)
        .stringField("point", this.#sweptPoint)
        .stringField("standing", standingOf(run))
        .stringField("subject", `${metric.workload}.${metric.name}`)
        .stringField("caption", `${nameOf(metric, line)} (${QUANTITIES[metric.unit]})`)
        .stringField("unit", metric.unit)
        .booleanField("headline", isHeadline(metric));
      const isFirst = line.figure === "value" || line.figure === "count";
      return isFirst ? point.stringField("series", seriesOf(metric)).stringField("figures", describe(metric)) : point;
    });
  }

  /** As in the terminal's comparison. Where no workload of the run names one, every metric is one. */
  #headlines(): (metric: MetricName) => boolean {
    const workloads = this.run.experiment.workloads.filter(({ type }) => catalog.has(type));
    const specs = new Map(workloads.map((workload) => [workload.name, specFor(workload)]));
    const isNamed = ({ workload, name }: MetricName): boolean => {
      const spec = specs.get(workload);
      return (spec?.metrics[name] ?? spec?.anyMetric)?.headline === true;
    };
    return this.run.metrics.some(isNamed) ? isNamed : ({ source }) => source !== "predicted";
  }

  #verdict(): Point {
    const { run } = this;
    const [standing, reasons] = [standingOf(run), run.reasons.join("; ").slice(0, 4000)];
    const note = `${run.id} (${this.#sweptPoint}): ${standing}${reasons && `. ${reasons}`}`;
    return this.#point(CHART.run)
      .tag("seat", run.nodes[0]?.name ?? "none")
      .stringField("point", this.#sweptPoint)
      .stringField("nodes", run.nodes.map(({ name }) => name).join(" "))
      .stringField("standing", standing)
      .stringField("reasons", reasons)
      .stringField("note", inert(note))
      .floatField("until", this.#untilMs);
  }

  /** When it ended, or would have if the controller had not. */
  get #untilMs(): number {
    const { ended, experiment } = this.run;
    const zeroMs = Number(this.zeroNs / 1_000_000n);
    return ended ? Math.max(zeroMs, Date.parse(ended)) : zeroMs + Math.round(experiment.timeline.durationNs / 1e6);
  }

  get #sweptPoint(): string {
    return plain(formatPairs(this.run.point)) || "no sweep";
  }

  #linePoint(measurement: string, metric: MetricName, line: LineName): Point {
    return this.#point(measurement)
      .tag("type", this.run.experiment.workloads.find(({ name }) => name === metric.workload)?.type ?? "none")
      .tag("node", metric.node)
      .tag("metric", metric.name)
      .tag("source", line.source)
      .tag("figure", line.figure)
      .tag("line", nameOf(metric, line))
      .tag("quantity", QUANTITIES[metric.unit]);
  }

  #atZero(point: Point): string {
    return lineOf(point.timestamp(`${this.zeroNs}`));
  }

  #point(measurement: string): Point {
    return new Point(measurement).stringField("campaign", this.run.campaign).stringField("run", this.run.id);
  }
}
