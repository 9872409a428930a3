// From an axis and its values to positions and ticks.
import { scaleLinear, scaleLog } from "d3-scale";
import { unique } from "../../../base/collections.js";
import { formatQuantity, scaleOf, type Unit } from "../../../proto/units.js";
import type { Axis } from "../model.js";

const MOST_EXTRA_DIGITS = 13;

export interface Ruler {
  /** With its unit. */
  label: string;
  place(value: number): number;
  /** A tick without text is a minor one. */
  ticks: { value: number; text: string }[];
}

export interface Fit {
  /** In pixels, from the least value to the greatest. */
  range: [number, number];
  /** The pixels that one tick's text needs. */
  tickRoom: number;
  fromZero: boolean;
  /** It is widened to end at a tick. */
  endsRound?: boolean;
}

/** Of a text at the charts' size. A report is first drawn without a browser, so it cannot be measured. */
export function widthOf(text: string): number {
  let width = 0;
  for (const letter of text) {
    if (/[iljtf.,:;'()| ]/.test(letter)) width += 3.4;
    else width += /[A-Zmw%]/.test(letter) ? 9.2 : letter > "\u2e7f" ? 12 : 6.7;
  }
  return width;
}

export function shorten(text: string, room: number): string {
  const letters = [...text].slice(0, 300);
  if (widthOf(text) <= room) return text;
  while (letters.length > 1 && widthOf(`${letters.join("")}…`) > room) letters.pop();
  return `${letters.join("")}…`;
}

/** The unit in which values of about this size read well. */
function unitFor(size: number, unit: Unit): { name: string; factor: number } {
  if (unit === "count") return { name: "", factor: 1 };
  if (unit === "ratio") return { name: "%", factor: 0.01 };
  // Seconds divide better than minutes do.
  const name = formatQuantity(unit === "ns" && size < 600e9 ? Math.min(size, 1e9) : size, unit).split(" ")[1]!;
  return { name, factor: scaleOf(name).factor };
}

/** A whole number that is written out keeps all its digits. `extra` are further significant ones. */
function numeral(value: number, extra = 0): string {
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-4))
    return Number(value.toPrecision(4 + extra))
      .toExponential()
      .replace("+", "");
  return value.toLocaleString("en-US", { maximumSignificantDigits: (size >= 1e6 ? 7 : 6) + extra });
}

/** Gives what writes these values with as many digits as tell them apart. */
function numeralsFor(values: readonly number[]): (value: number) => string {
  let extra = 0;
  while (extra < MOST_EXTRA_DIGITS && unique(values.map((value) => numeral(value, extra))).length < values.length)
    extra++;
  return (value) => numeral(value, extra);
}

function categoryRuler({ label }: Axis, categories: string[], { range: [from, to] }: Fit): Ruler {
  const step = (to - from) / categories.length;
  const every = Math.ceil(40 / step);
  return {
    label,
    place: (value) => from + (value + 0.5) * step,
    ticks: categories.map((text, value) => ({ value, text: value % every ? "" : shorten(text, every * step - 6) })),
  };
}

/** Labels each 1, 2 and 5 where there is room, or else some powers of ten. */
function logTicks(least: number, most: number, room: number): { value: number; isLabelled: boolean }[] {
  const decades = Math.log10(most / least);
  const perDecade = room / decades;
  const labelled =
    perDecade >= 12
      ? [1, 1.5, 2, 3, 4, 5, 6, 8]
      : perDecade >= 6
        ? [1, 2, 3, 5, 7]
        : perDecade >= 2.6
          ? [1, 2, 5]
          : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(least)); power <= Math.ceil(Math.log10(most)); power++) {
    for (const digit of decades > 7 ? [1] : unique([1, 2, 3, 4, 5, 6, 7, 8, 9, ...labelled])) {
      const value = Number(`${digit}e${power}`);
      const isLabelled = labelled.includes(digit) && power % Math.ceil(1 / perDecade) === 0;
      if (value >= least && value <= most) ticks.push({ value, isLabelled });
    }
  }
  return ticks;
}

/** `marked` are values that get the ticks, if all fit. */
export function rulerOf(axis: Axis, all: readonly number[], fit: Fit, marked: readonly number[] = []): Ruler {
  if (axis.categories) return categoryRuler(axis, axis.categories, fit);
  const values = [...all, ...(axis.covers ?? [])].filter((value) => !axis.log || value > 0);
  const usual = axis.unit === "ns" ? 1e9 : 1;
  let least = values.reduce((a, b) => Math.min(a, b), fit.fromZero && !axis.log ? 0 : (values[0] ?? usual));
  let most = values.reduce((a, b) => Math.max(a, b), fit.fromZero && !axis.log ? 0 : least);
  if (axis.log) {
    const margin = Math.max(1.12, Math.sqrt((2.5 * least) / most));
    [least, most] = [least / margin, most * margin];
  } else if (least === most) most = least + (Math.abs(least) || usual);

  const { name, factor } = unitFor(axis.log ? Math.sqrt(least * most) * 3 : Math.max(most, -least), axis.unit);
  const room = Math.max(2, Math.abs(fit.range[1] - fit.range[0]) / fit.tickRoom);
  const scale = (axis.log ? scaleLog() : scaleLinear()).domain([least / factor, most / factor]).range(fit.range);
  if (!axis.log && fit.endsRound) scale.nice(room);
  const place = (value: number): number => scale(value / factor);

  const sorted = marked.toSorted((a, b) => a - b);
  const isApart = (value: number, at: number): boolean =>
    at === 0 || place(value) - place(sorted[at - 1]!) > widthOf(numeral(value / factor)) + 8;
  const isWhole = axis.unit === "count" && values.every(Number.isInteger) && most > 1;
  const ticks =
    sorted.length > 0 && sorted.every(isApart)
      ? sorted.map((value) => ({ value: value / factor, isLabelled: true }))
      : axis.log
        ? logTicks(least / factor, most / factor, 1.35 * room)
        : scale
            .ticks(room)
            .flatMap((value) => (isWhole && !Number.isInteger(value) ? [] : { value, isLabelled: true }));
  const write = numeralsFor(ticks.flatMap(({ value, isLabelled }) => (isLabelled ? value : [])));
  return {
    label: name ? `${axis.label} (${name})` : axis.label,
    place,
    ticks: ticks.map(({ value, isLabelled }) => ({ value: value * factor, text: isLabelled ? write(value) : "" })),
  };
}
