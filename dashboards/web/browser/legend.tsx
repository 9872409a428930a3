import type { Chart, Line } from "../model.js";
import { shorten, widthOf } from "./axes.js";
import { type Look, Mark, Stroke } from "./marks.js";

const ROW = 17;
const SAMPLE = 32;
const GAP = 14;
const MOST_ROWS_A_NAME = 3;

export interface Item {
  name: string;
  look: Look;
  hasMark: boolean;
  rows: string[];
  x: number;
  y: number;
}

/** Whatever is not measured says so. */
export function legendName({ name, style }: Pick<Line, "name" | "style">): string {
  return style === "modelled" || style === "predicted" ? `${style}: ${name}` : name;
}

function wrap(text: string, room: number): string[] {
  const rows: string[] = [];
  for (const word of text.split(" ")) {
    const longer = `${rows.at(-1)} ${word}`;
    if (rows.length > 0 && (widthOf(longer) <= room || rows.length === MOST_ROWS_A_NAME))
      rows[rows.length - 1] = longer;
    else rows.push(word);
  }
  return rows.map((row) => shorten(row, room));
}

/** Flows the names from left to right, and gives the height that they take. */
export function layLegend({ lines, rules }: Chart, width: number): { items: Item[]; height: number } {
  let [x, y, bottom] = [0, 0, 0];
  const items = [...lines, ...rules].map((one) => {
    const name = legendName(one);
    const rows = wrap(name, width - SAMPLE);
    const own = SAMPLE + Math.max(...rows.map(widthOf));
    if (x > 0 && x + own > width) [x, y] = [0, bottom];
    const item = { name, look: one, hasMark: "points" in one, rows, x, y };
    x += own + GAP;
    bottom = Math.max(bottom, y + rows.length * ROW);
    return item;
  });
  return { items, height: bottom };
}

interface LegendProps {
  items: Item[];
  hidden: ReadonlySet<string>;
  onToggle: ((name: string) => void) | undefined;
}

export function Legend({ items, hidden, onToggle }: LegendProps) {
  return items.map(({ name, look, hasMark, rows, x, y }) => (
    // biome-ignore lint/a11y/noStaticElementInteractions: it only hides a line, whose figures the tables have too
    <g
      key={name}
      class="key"
      transform={`translate(${Math.round(x)} ${y + ROW / 2})`}
      opacity={hidden.has(name) ? 0.3 : undefined}
      onClick={onToggle && (() => onToggle(name))}
    >
      <Stroke look={look} path={`M0 0h${SAMPLE - 6}`} />
      {hasMark && <Mark look={look} x={(SAMPLE - 6) / 2} y={0} />}
      {rows.map((row, at) => (
        <text key={at} x={SAMPLE} y={4 + at * ROW}>
          {row}
        </text>
      ))}
    </g>
  ));
}
