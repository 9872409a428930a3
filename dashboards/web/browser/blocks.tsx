// Draws each kind of block. All text goes through Preact, so none of it can become markup.
import { type ComponentChildren, createContext } from "preact";
import { useContext, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Block, Cell, Span } from "../model.js";
import { Figure } from "./figure.js";
import { TimelineFigure } from "./timeline.js";

/** Gives the address of a run's view, if it has one. */
export const RunLinks = createContext<(folder: string) => string | undefined>(() => undefined);

type Of<Kind> = Extract<Block, { kind: Kind }>;

function SpanBar({ estimate, interval }: Span) {
  const x = (place: number): number => Math.round(600 + 540 * place) / 10;
  return (
    <svg width="120" height="18" viewBox="0 0 120 18" fill="currentColor" aria-hidden="true">
      <path d="M60 0v18" stroke="#9aa3ad" />
      {interval && <path d={`M${x(interval[0])} 9H${x(interval[1])}`} stroke="currentColor" stroke-width="2" />}
      <circle cx={x(estimate)} cy="9" r="3.5" />
    </svg>
  );
}

function CellView({ cell }: { cell: Cell }) {
  const linkTo = useContext(RunLinks);
  if (typeof cell === "string") return cell;
  const { text, tone, source, run, span } = cell;
  const href = run && linkTo(run);
  if (href) return <a href={href}>{text}</a>;
  const isSpecial = source && source !== "measured";
  if (!tone && !isSpecial) return text;
  return (
    <span class={isSpecial ? source : tone} title={isSpecial ? source : undefined}>
      {span ? <SpanBar {...span} /> : text}
    </span>
  );
}

const lengthOf = (cell: Cell): number => (typeof cell === "string" ? cell : cell.text).length;

function Table({ head, rows, firstFigure = head.length }: Of<"table">) {
  const classOf = (cell: Cell, column: number): string | undefined =>
    typeof cell !== "string" && cell.span
      ? "span"
      : lengthOf(cell) > 40
        ? "long"
        : column >= firstFigure
          ? "figure"
          : undefined;
  // On a phone a wide table's rows wrap, and each figure then needs its name.
  const labelOf = (cell: Cell, column: number): string | undefined =>
    head.length > 4 && /^[-+×>]?\d|^no spread/.test(typeof cell === "string" ? cell : cell.text)
      ? head[column]
      : undefined;
  return (
    <div class="scroll">
      <table class={head.length > 4 ? "wide" : head.length < 3 ? "narrow" : undefined}>
        <thead>
          <tr>
            {head.map((text, column) => (
              <th key={column} class={classOf(rows[0]![column]!, column)}>
                {text}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, at) => (
            <tr key={at}>
              {row.map((cell, column) => (
                <td key={column} class={classOf(cell, column)} data-label={labelOf(cell, column)}>
                  <CellView cell={cell} />
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** With `follow` it stays at its end while it grows, unless the reader has scrolled away. */
function Listing({ text, follow }: Of<"listing">) {
  const box = useRef<HTMLPreElement>(null);
  const isAtEnd = useRef(true);
  useLayoutEffect(() => {
    if (follow && isAtEnd.current) box.current!.scrollTop = box.current!.scrollHeight;
  }, [text, follow]);
  const onScroll = (): void => {
    const { scrollTop, clientHeight, scrollHeight } = box.current!;
    isAtEnd.current = scrollTop + clientHeight >= scrollHeight - 4;
  };
  return (
    <pre ref={box} class={follow ? "log" : undefined} onScroll={onScroll}>
      {text}
    </pre>
  );
}

/** In a browser its content is drawn only once it is opened. */
export function Fold({ title, children }: { title: string; children: ComponentChildren }) {
  const [isDrawn, setDrawn] = useState(typeof document === "undefined");
  return (
    <details onToggle={() => setDrawn(true)}>
      <summary>{title}</summary>
      {isDrawn && children}
    </details>
  );
}

const VIEWS: { [Kind in Block["kind"]]: (block: Of<Kind>) => ComponentChildren } = {
  heading: ({ text }) => <h3>{text}</h3>,
  text: ({ text, tone, lead }) => <p class={lead ? `lead ${tone ?? ""}`.trim() : tone}>{text}</p>,
  list: ({ items, tone }) => (
    <ul class={tone}>
      {items.map((item, at) => (
        <li key={at}>{item}</li>
      ))}
    </ul>
  ),
  table: Table,
  charts: ({ charts }) => (
    <div class="charts">
      {charts.map((chart, at) => (
        <Figure key={`${at} ${chart.title}`} chart={chart} />
      ))}
    </div>
  ),
  timeline: ({ timeline }) => <TimelineFigure key={timeline.title} timeline={timeline} />,
  pictures: ({ pictures }) => (
    <div class="pictures">
      {pictures.map(({ source, caption }) => (
        <figure key={caption}>
          <img src={source} alt={caption} />
          <figcaption>{caption}</figcaption>
        </figure>
      ))}
    </div>
  ),
  listing: Listing,
  fold: ({ title, blocks }) => (
    <Fold title={title}>
      <Blocks blocks={blocks} />
    </Fold>
  ),
};

/** The page redraws twice a second, and blocks that are the same cost nothing. */
export function Blocks({ blocks }: { blocks: readonly Block[] }): ComponentChildren {
  const draw = (block: Block, at: number) => {
    const View = VIEWS[block.kind] as (block: Block) => ComponentChildren;
    return <View key={at} {...block} />;
  };
  return useMemo(() => blocks.map(draw), [blocks]);
}
