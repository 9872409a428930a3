// How lines and symbols look. Colour never carries a meaning alone, so that a chart survives a grey print.
import type { ComponentChildren } from "preact";
import type { Line, Style } from "../model.js";

const INK = "#1c2430";
export const GREY = "#59636f";

/** Okabe and Ito's palette, with a darker yellow. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8f8400"];

const SYMBOLS = [
  "M-3.8 0a3.8 3.8 0 1 0 7.6 0a3.8 3.8 0 1 0-7.6 0z",
  "M-3.4-3.4h6.8v6.8h-6.8z",
  "M0-4.7l4.4 7.8h-8.8z",
  "M0-4.8l4.4 4.8l-4.4 4.8l-4.4-4.8z",
  "M0 4.7l4.4-7.8h-8.8z",
  "M4.7 0l-7.8 4.4v-8.8z",
  "M-4.7 0l7.8 4.4v-8.8z",
  "M0-5l1.5 3.5l3.5 1.5l-3.5 1.5l-1.5 3.5l-1.5-3.5l-3.5-1.5l3.5-1.5z",
];

/** Larger than the symbols, as a good prediction lies under one. */
const CROSS = "M-5.5-5.5l11 11m0-11l-11 11";
const DASHES: Record<Style, string | undefined> = {
  measured: undefined,
  modelled: "6 3",
  predicted: "1.5 3",
  deadline: "9 3 2 3",
};

export type Look = Pick<Line, "colour" | "style">;

export const colourOf = ({ colour }: Look): string => (colour === undefined ? GREY : COLOURS[colour % COLOURS.length]!);

/** A tenth of a pixel is fine enough. */
export const px = (value: number): number => Math.round(value * 10) / 10;

interface CanvasProps {
  title: string;
  width: number;
  height: number;
  children: ComponentChildren;
}

/** The root of a picture, which needs no style sheet. Further properties go to its element. */
export function Canvas({ title, width, height, children, ...rest }: CanvasProps) {
  return (
    <svg
      xmlns="http://www.w3.org/2000/svg"
      width={width}
      height={height}
      viewBox={`0 0 ${width} ${height}`}
      font-family="Helvetica, Arial, 'Liberation Sans', sans-serif"
      font-size="12"
      fill={INK}
      role="img"
      aria-label={title}
      {...rest}
    >
      {children}
    </svg>
  );
}

export function Stroke({ look, path }: { look: Look; path: string }) {
  return (
    <path
      d={path}
      fill="none"
      stroke={colourOf(look)}
      stroke-width={look.style === "deadline" ? 1.2 : 1.7}
      stroke-dasharray={DASHES[look.style]}
      stroke-linejoin="round"
      data-style={look.style}
    />
  );
}

/** Filled if measured, hollow if modelled, and a cross if predicted. A deadline has none. */
export function Mark({ look, x, y, size = 1, tip }: { look: Look; x: number; y: number; size?: number; tip?: string }) {
  if (look.style === "deadline") return null;
  const colour = colourOf(look);
  return (
    <path
      d={look.style === "predicted" ? CROSS : SYMBOLS[(look.colour ?? 0) % SYMBOLS.length]}
      transform={`translate(${px(x)} ${px(y)})${size === 1 ? "" : ` scale(${size})`}`}
      fill={look.style === "measured" ? colour : "#fff"}
      stroke={colour}
      stroke-width={look.style === "measured" ? 0.5 : 1.4}
    >
      {tip && <title>{tip}</title>}
    </path>
  );
}
