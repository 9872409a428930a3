// A chart as SVG that needs no style sheet, so that it looks the same in a paper.
import { unique } from "../../../base/collections.js";
import { formatQuantity } from "../../../proto/units.js";
import type { Chart, Line } from "../model.js";
import { type Ruler, rulerOf, shorten, widthOf } from "./axes.js";
import { Legend, layLegend, legendName } from "./legend.js";
import { Canvas, colourOf, GREY, Mark, px, Stroke } from "./marks.js";

const TOP = 10;
const RIGHT = 14;
const AXIS_HEIGHT = 44;
const MOST_MARKS = 24;
/** A wider interval runs off the chart with an arrow, and does not flatten it. */
const WHISKER_REACH = 2.5;

export interface PlotProps {
  chart: Chart;
  width: number;
  /** By their names in the legend. */
  hidden: ReadonlySet<string>;
  onToggle?: (name: string) => void;
}

interface Frame {
  x: Ruler;
  y: Ruler;
  left: number;
  right: number;
  bottom: number;
}

function heightsOf({ lines, rules, y }: Chart): number[] {
  const values = [
    ...lines.flatMap(({ points, runs = [] }) => [...points.flatMap(([, value]) => value ?? []), ...runs.flat()]),
    ...rules.flatMap(({ axis, value }) => (axis === "y" ? value : [])),
  ];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const reach = WHISKER_REACH * Math.max(most, -least) || Number.POSITIVE_INFINITY;
  const floor = y.log ? least / WHISKER_REACH : -reach;
  const ends = lines.flatMap(({ intervals = [] }) => intervals.flatMap((interval) => interval ?? []));
  return [...values, ...ends.map((end) => Math.max(floor, Math.min(reach, end)))];
}

function frameOf(chart: Chart, width: number): Frame {
  const bottom = TOP + Math.round(Math.max(180, Math.min(240, width * 0.5)));
  const y = rulerOf(chart.y, heightsOf(chart), {
    range: [bottom - (chart.y.log ? 0 : 5), TOP],
    tickRoom: 42,
    fromZero: true,
    endsRound: true,
  });
  const left = Math.round(30 + Math.max(14, ...y.ticks.map(({ text }) => widthOf(text))));
  const right = width - RIGHT;
  const places = chart.lines.flatMap(({ points }) => points.map(([x]) => x));
  const all = [...places, ...chart.rules.flatMap(({ axis, value }) => (axis === "x" ? value : []))];
  const isSweep = chart.form === "estimates";
  const inset =
    isSweep && !chart.x.categories
      ? (right - left) / (unique(places).length > 2 ? 14 : 5)
      : chart.form === "curve" && !chart.x.log
        ? 6
        : 0;
  const fit = { range: [left + inset, right - inset] as [number, number], tickRoom: 62, fromZero: !isSweep };
  return { x: rulerOf(chart.x, all, fit, isSweep ? unique(places) : []), y, left, right, bottom };
}

function Axes({ frame: { x, y, left, right, bottom } }: { frame: Frame }) {
  const labelled = ({ ticks }: Ruler) => ticks.filter(({ text }) => text);
  const grid = [
    ...labelled(y).map(({ value }) => `M${left} ${px(y.place(value))}H${right}`),
    ...labelled(x).map(({ value }) => `M${px(x.place(value))} ${TOP}V${bottom}`),
  ];
  const ticks = [
    ...x.ticks.map(({ value, text }) => `M${px(x.place(value))} ${bottom}v${text ? 5 : 2.5}`),
    ...y.ticks.map(({ value, text }) => `M${left} ${px(y.place(value))}h${text ? -5 : -2.5}`),
  ];
  // The unit stays, however long the name is.
  const fitted = ({ label }: Ruler, room: number): string =>
    label.replace(/^(.*?)( \([^ ]+\))?$/s, (_, name: string, unit = "") => shorten(name, room - widthOf(unit)) + unit);
  return (
    <g text-anchor="middle">
      <path d={grid.join("")} stroke="#e7eaee" fill="none" />
      <path d={`M${left} ${TOP}V${bottom}H${right}${ticks.join("")}`} stroke={GREY} fill="none" />
      {labelled(x).map(({ value, text }) => (
        <text key={value} x={px(x.place(value))} y={bottom + 18}>
          {text}
        </text>
      ))}
      {labelled(y).map(({ value, text }) => (
        <text key={value} x={left - 8} y={px(y.place(value) + 4)} text-anchor="end">
          {text}
        </text>
      ))}
      <text x={(left + right) / 2} y={bottom + 35}>
        {fitted(x, right - left)}
      </text>
      <text transform={`translate(12 ${(TOP + bottom + 14) / 2}) rotate(-90)`}>{fitted(y, bottom + 12)}</text>
    </g>
  );
}

/** `shift` moves it aside from the lines that have the same x. */
function Series({ chart, line, frame, shift }: { chart: Chart; line: Line; frame: Frame; shift: number }) {
  const { points, intervals, runs, style } = line;
  const xOf = (at: number): number => px(frame.x.place(points[at]![0]) + shift);
  const yOf = (value: number): number =>
    px(chart.y.log && value <= 0 ? frame.bottom : Math.max(TOP, Math.min(frame.bottom, frame.y.place(value))));
  const has = (at: number): boolean => typeof points[at]?.[1] === "number";
  const isLimit = style === "deadline" || style === "predicted";
  const path = points.map(([, value], at) => {
    if (value === null) return "";
    const isAlone = chart.x.categories || !(has(at - 1) || has(at + 1));
    if (isAlone) return isLimit ? `M${px(xOf(at) - 21)} ${yOf(value)}h42` : "";
    return `${has(at - 1) ? "L" : "M"}${xOf(at)} ${yOf(value)}`;
  });
  const isMarked = (at: number): boolean =>
    chart.form === "curve"
      ? at === points.length - 1
      : points.length <= MOST_MARKS || Boolean(chart.x.categories) || !(has(at - 1) || has(at + 1));
  const runsOff = (end: number): boolean => !(Math.abs(frame.y.place(end) - yOf(end)) < 0.5);
  const arrows = intervals?.flatMap((ends, at) =>
    (ends ?? []).map((end, isUpper) =>
      runsOff(end) ? `M${px(xOf(at) - 5)} ${yOf(end)}h10l-5 ${isUpper ? -7 : 7}z` : "",
    ),
  );
  const whiskers = intervals?.map((ends, at) => {
    if (!ends) return "";
    const caps = ends.filter((end) => !runsOff(end));
    return `M${xOf(at)} ${yOf(ends[0])}V${yOf(ends[1])}${caps.map((end) => `M${px(xOf(at) - 3.5)} ${yOf(end)}h7`).join("")}`;
  });
  const dots = runs?.flatMap((own, at) => own.map((value) => `M${px(xOf(at) + 7)} ${yOf(value)}h0.1`));
  const tipOf = (at: number): string => {
    const [x, y] = points[at]!;
    const interval = intervals?.[at]?.map((end) => formatQuantity(end, chart.y.unit)).join(" to ");
    const where = chart.x.categories?.[x] ?? formatQuantity(x, chart.x.unit);
    return `${legendName(line)} at ${where}: ${formatQuantity(y!, chart.y.unit)}${interval ? ` (${interval})` : ""}`;
  };
  return (
    <g class="series">
      {dots && <path d={dots.join("")} stroke={colourOf(line)} stroke-width="3" stroke-linecap="round" opacity="0.6" />}
      {whiskers && <path d={whiskers.join("")} stroke={colourOf(line)} stroke-width="1.2" fill="none" />}
      {arrows?.some(Boolean) && <path d={arrows.join("")} fill={colourOf(line)} />}
      <Stroke look={line} path={path.join("")} />
      {points.map(
        ([, value], at) =>
          value !== null &&
          isMarked(at) && (
            <Mark
              key={at}
              look={line}
              x={xOf(at)}
              y={yOf(value)}
              size={chart.form === "samples" ? 0.75 : 1}
              tip={tipOf(at)}
            />
          ),
      )}
    </g>
  );
}

export function Plot({ chart: whole, width, hidden, onToggle }: PlotProps) {
  const isShown = (one: Pick<Line, "name" | "style">): boolean => !hidden.has(legendName(one));
  const chart = { ...whole, lines: whole.lines.filter(isShown), rules: whole.rules.filter(isShown) };
  const frame = frameOf(chart, width);
  const indent = width > 400 ? frame.left : 4;
  const legend = layLegend(onToggle ? whole : chart, width - indent - 4);
  const height = frame.bottom + AXIS_HEIGHT + legend.height + 4;

  const colours = unique(chart.lines.flatMap(({ colour }) => colour ?? []));
  const places = unique(chart.lines.flatMap(({ points }) => points.map(([x]) => x))).length;
  const standsAlone = ({ points, colour }: Line): boolean =>
    colour === undefined || (points.length === 1 && places >= colours.length);
  const slot = (frame.right - frame.left) / Math.max(1, places) / Math.max(1, colours.length);
  const step =
    chart.form !== "estimates" || chart.lines.every(standsAlone)
      ? 0
      : chart.x.categories
        ? Math.min(30, slot * 0.7)
        : Math.min(8, slot * 0.25, 24 / colours.length);
  const shiftOf = ({ colour }: Line): number =>
    colour === undefined ? 0 : (colours.indexOf(colour) - (colours.length - 1) / 2) * step;
  return (
    <Canvas title={chart.title} width={width} height={height}>
      {!onToggle && <desc>{`${chart.title}. ${chart.caption}`}</desc>}
      <Axes frame={frame} />
      {chart.rules.map((rule) => {
        const at = px(frame[rule.axis].place(rule.value));
        const path = rule.axis === "x" ? `M${at} ${frame.bottom}V${TOP}` : `M${frame.left} ${at}H${frame.right}`;
        return Number.isFinite(at) && <Stroke key={rule.name} look={rule} path={path} />;
      })}
      {chart.lines.map((line) => (
        <Series key={legendName(line)} chart={chart} line={line} frame={frame} shift={shiftOf(line)} />
      ))}
      <g transform={`translate(${indent} ${frame.bottom + AXIS_HEIGHT})`}>
        <Legend items={legend.items} hidden={hidden} onToggle={onToggle} />
      </g>
    </Canvas>
  );
}
