import { specOf } from "../../agent/workloads/catalog.js";
import type { Labels, Reduction } from "../../agent/workloads/spec.js";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { quote, suggest } from "../../base/text.js";
import { parseQuantity, spellQuantity } from "../../proto/units.js";
import { hasLabels } from "../analysis/metrics.js";
import { COMPARISONS, type Expectation, type Workload } from "./model.js";

const MAX_LENGTH = 500;
const SUBJECT = /^(?<workload>[\w-]+)\.(?<metric>\w+) ?(?:\{(?<labels>.*)\})?$/;
const CALL = /^(?<statistic>[\w.]+) ?\((?<subject>.*)\)$/;
const COMPARISON = new RegExp(`^(?<left>.+?) ?(?<comparison>${COMPARISONS.join("|")}) ?(?<right>[^<>=!{}()]+)$`);
const LABEL = /\s*(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^,"']*?))\s*(?:,|$)/gy;

/** Reads `p99(control.response{task=a}) < 5ms` or `control.misses == 0`, and checks it against the workloads. */
export function parseExpectation(input: unknown, workloads: readonly Workload[]): Expectation {
  const typed = typeof input === "string" && input.length <= MAX_LENGTH ? input : "";
  const spaced = typed.replace(/\s+/g, " ").replace("≤", "<=").replace("≥", ">=").trim();
  const sides = COMPARISON.exec(spaced)?.groups;
  const call = CALL.exec(sides?.left ?? "")?.groups;
  const subject = SUBJECT.exec((call?.subject ?? sides?.left ?? "").trim())?.groups;
  if (!sides || !subject) {
    throw new InputError(
      `${quote(input)} cannot be read; write it like p99(control.response) < 5ms or control.misses == 0`,
    );
  }

  const workload = workloads.find(({ name }) => name === subject.workload);
  if (!workload) {
    const names = workloads.map(({ name }) => name);
    throw new InputError(`names no workload with ${quote(subject.workload)}; ${suggest(subject.workload!, names)}`);
  }
  const metric = subject.metric!;
  const { metrics, predictions } = specOf(workload.type);
  const measured = Object.hasOwn(metrics, metric) ? metrics[metric] : undefined;
  const spec = measured ?? (Object.hasOwn(predictions, metric) ? predictions[metric] : undefined);
  if (!spec) {
    const names = Object.keys({ ...metrics, ...predictions });
    throw new InputError(`names no metric of ${workload.name} with ${quote(metric)}; ${suggest(metric, names)}`);
  }

  const labels = parseLabels(subject.labels ?? "");
  const { table } = measured ?? metrics[predictions[metric]!.predicts ?? ""] ?? {};
  if (table || Object.keys(labels).length > 0) checkSeries(workload, metric, table, labels);
  const name = `${workload.name}.${metric}`;
  const statistic = parseStatistic(call?.statistic, measured?.reduction ?? "mean", name);
  const unit = statistic.statistic === "count" ? "count" : spec.unit;
  const threshold = parseQuantity(sides.right, unit);
  const comparison = sides.comparison as Expectation["comparison"];

  const pairs = Object.entries(labels).map(([key, value]) => `${key}=${/^[\w-]+$/.test(value) ? value : `"${value}"`}`);
  const target = pairs.length > 0 ? `${name}{${pairs.join(",")}}` : name;
  const word = statistic.percent === undefined ? statistic.statistic : `p${statistic.percent}`;
  const text = `${word === "value" ? target : `${word}(${target})`} ${comparison} ${spellQuantity(threshold, unit)}`;
  return { text, ...statistic, workload: workload.name, metric, labels, comparison, threshold, unit };
}

function parseLabels(text: string): Labels {
  const matches = [...text.matchAll(LABEL)];
  const labels = Object.fromEntries(
    matches.map((match) => [match[1], (match[2] ?? match[3] ?? match[4]!).normalize()]),
  );
  if (matches.map(([whole]) => whole).join("") === text && Object.keys(labels).length === matches.length) return labels;
  throw new InputError(`has labels that cannot be read; write each once, like {task=sensor}`);
}

/** An expectation that no series could meet is refused now, rather than failed after the run. */
function checkSeries(workload: Workload, metric: string, table: string | undefined, labels: Labels): void {
  const threads = workload.roles.flatMap((role) => role.threads);
  const known = threads.flatMap(({ series }) =>
    series.filter((one) => one.table === (table ?? one.table)).map((one) => one.labels),
  );
  if (known.length === 0)
    throw new InputError(`names ${metric}, which ${workload.name} does not measure as it is set up`);
  for (const [key, value] of Object.entries(labels)) {
    const keys = unique(known.flatMap(Object.keys));
    if (!keys.includes(key))
      throw new InputError(`names no label of ${metric} with ${quote(key)}; ${suggest(key, keys)}`);
    const values = unique(known.flatMap((one) => one[key] ?? []));
    if (!values.includes(value))
      throw new InputError(`names no ${key} with ${quote(value)}; ${suggest(value, values)}`);
  }
  if (!known.some((one) => hasLabels({ labels: one }, labels)))
    throw new InputError(`names labels that no ${metric} has together`);
}

function parseStatistic(
  typed: string | undefined,
  reduction: Reduction,
  name: string,
): Pick<Expectation, "statistic" | "percent"> {
  const word = typed?.toLowerCase().replace(/^median$/, "p50");
  if (reduction !== "distribution") {
    if (word === undefined) return { statistic: "value" };
    if (word === "sum" && reduction !== "mean" && reduction !== "peak") return { statistic: word };
    throw new InputError(`takes ${typed} of ${name}, which is a single value; compare ${name} itself`);
  }
  if (word === undefined) throw new InputError(`needs a statistic of the distribution ${name}, such as p99(${name})`);
  if (["count", "min", "mean", "max", "sd"].includes(word)) return { statistic: word };
  // As in the results, p999 is the 99.9th percentile.
  const percent = Number(/^p(\d{1,2}(?:\.\d+)?|100)$/.exec(word.replace(/^p99(\d+)$/, "p99.$1"))?.[1]);
  if (percent > 0) return { statistic: "percentile", percent };
  const known = ["p50", "p99", "p99.9", "median", "mean", "min", "max", "count"];
  throw new InputError(`has the unknown statistic ${quote(typed)}; ${suggest(word, known)}`);
}
