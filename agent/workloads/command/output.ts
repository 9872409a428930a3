// From a command's output to its metrics.

import { isMapping } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { formatPairs, quote } from "../../../base/text.js";
import { nameProblem } from "../names.js";
import type { Found } from "../program.js";
import { OWN_METRICS, parsedMetrics } from "./metrics.js";
import type { CommandParameters } from "./parameters.js";
import { type Printed, readCyclictest, readFio, readIperf3 } from "./tool-output.js";

const MAX_SERIES = 500;
const MAX_LABELS = 8;
const NUMBER = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i;

function numberOf(name: string, text: string): number {
  if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new InputError(`has ${quote(text)} for ${name}, which is not a number`);
}

function* readPattern(output: string, pattern: string, labelNames: readonly string[]): Generator<Printed> {
  for (const { groups } of output.matchAll(new RegExp(pattern, "gm"))) {
    const entries = Object.entries(groups!).filter(([, text]) => text !== undefined);
    const numbers = entries
      .filter(([name]) => !labelNames.includes(name))
      .map(([name, text]) => [name, numberOf(name, text)]);
    yield {
      labels: Object.fromEntries(entries.filter(([name]) => labelNames.includes(name))),
      values: Object.fromEntries(numbers),
    };
  }
}

interface Field {
  /** Its keys from the top, joined with _. */
  path: string;
  /** The same with _ for whatever a name may not hold. */
  name: string;
  value: unknown;
}

function fieldsOf(record: object, prefix = "", depth = 0): Field[] {
  return Object.entries(record).flatMap(([key, value]) => {
    const path = prefix + key;
    if (isMapping(value) && depth < 8) return fieldsOf(value, `${path}_`, depth + 1);
    return value === null ? [] : [{ path, name: path.replace(/\W+/g, "_"), value }];
  });
}

/** A plain value, or a list of them. */
function itemsOf({ name, value }: Field): string[] {
  const items = [value].flat();
  if (items.every((item) => item === null || typeof item !== "object")) return items.map(String);
  throw new InputError(`has nested values for ${name}, which make neither a number nor a label`);
}

/** A field whose name is taken, or starts with no letter, gets a prefix. */
function usable(name: string, kind: "metric" | "label"): string {
  const fits = !nameProblem(name, kind) && !(kind === "metric" && Object.hasOwn(OWN_METRICS, name));
  return fits ? name : `own_${name}`.slice(0, 63);
}

function* readJsonLines(output: string, { parse, metrics }: CommandParameters): Generator<Printed> {
  const isLabel = ({ name, value }: Field): boolean =>
    parse!.labels?.includes(name) ?? (typeof value === "string" && !Object.hasOwn(metrics, name));
  const isMetric = (field: Field): boolean =>
    !isLabel(field) && (typeof field.value === "number" || Object.hasOwn(metrics, field.name));
  // Kept over all lines, or the values of two fields would be pooled as one metric.
  const owners = { label: new Map<string, string>(), metric: new Map<string, string>() };

  function byName(fields: Field[], kind: "metric" | "label", line: number): [string, string[]][] {
    const named = new Map<string, string[]>();
    for (const field of fields) {
      const name = usable(field.name, kind);
      const owner = owners[kind].get(name) ?? field.path;
      if (named.has(name) || owner !== field.path) {
        const both = `${quote(owner)} and ${quote(field.path)}`;
        throw new InputError(`has two fields that come to have one name, ${both}, in line ${line}; rename one`);
      }
      owners[kind].set(name, owner);
      named.set(name, itemsOf(field));
    }
    return [...named];
  }

  for (const [index, line] of output.split("\n").entries()) {
    if (!line.trimStart().startsWith("{")) continue;
    let fields: Field[];
    try {
      fields = fieldsOf(JSON.parse(line));
    } catch {
      throw new InputError(`has no whole JSON object in line ${index + 1}: ${quote(line)}`);
    }
    const texts = byName(fields.filter(isLabel), "label", index + 1);
    const labels = Object.fromEntries(texts.map(([name, items]) => [name, items.join()]));
    // The items of a declared metric's list stand for as many lines.
    for (const [name, items] of byName(fields.filter(isMetric), "metric", index + 1)) {
      for (const item of items) yield { labels, values: { [name]: numberOf(name, item) } };
    }
  }
}

function read(output: string, parameters: CommandParameters): Iterable<Printed> {
  const { format, pattern, labels = [] } = parameters.parse!;
  if (format === "fio") return readFio(output);
  if (format === "iperf3") return readIperf3(output);
  if (format === "cyclictest") return readCyclictest(output, parameters.argv);
  return format === "jsonl" ? readJsonLines(output, parameters) : readPattern(output, pattern!, labels);
}

/** On one line and of bounded length, as labels from an experiment file are. */
function tidyLabels(labels: Printed["labels"]): Printed["labels"] {
  const entries = Object.entries(labels).map(
    ([key, value]) =>
      [
        key,
        value
          .replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/gu, " ")
          .trim()
          .normalize(),
      ] as const,
  );
  const long = entries.find(([, value]) => value.length > 100);
  if (long)
    throw new InputError(`has over 100 characters for the label ${long[0]}; name the labels that you want under parse`);
  if (entries.length > MAX_LABELS)
    throw new InputError(`has over ${MAX_LABELS} labels; name those that you want under parse`);
  return Object.fromEntries(entries.filter(([, value]) => value !== "").sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Throws InputError, in words that follow "its output". */
export function metricsIn(output: string, parameters: CommandParameters): Found[] {
  const { metrics, anyMetric } = parsedMetrics(parameters);
  const declared = new Map(Object.entries(parameters.metrics));
  const series = new Map<string, Found>();
  for (const printed of read(output, parameters)) {
    const labels = tidyLabels(printed.labels);
    for (const [name, number] of Object.entries(printed.values)) {
      if (number === undefined) continue;
      const key = JSON.stringify([name, labels]);
      const { unit, reduction } = Object.hasOwn(metrics, name) ? metrics[name]! : anyMetric!;
      const found = series.get(key) ?? { name, labels, unit, reduction, values: [] };
      if (series.set(key, found).size > MAX_SERIES) {
        throw new InputError(
          `has over ${MAX_SERIES} series, such as ${formatPairs(labels) || name}; name the labels that you want under parse`,
        );
      }
      const { unit: { factor } = { factor: 1 }, reduce } = declared.get(name) ?? {};
      const value = factor === 1 ? number : Number((number * factor).toPrecision(15));
      if (reduce === "last") found.values = [value];
      else if (reduce !== "first" || found.values.length === 0) found.values.push(value);
    }
  }
  if (series.size === 0)
    throw new InputError(parameters.parse!.pattern ? "has no match for the pattern" : "has no numbers");
  return [...series.values()];
}
