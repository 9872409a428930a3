// Lanes of bars along time. Dragging across it zooms in, and so do its buttons and the wheel with Ctrl.
import { scaleLinear } from "d3-scale";
import { useState } from "preact/hooks";
import { formatQuantity } from "../../../proto/units.js";
import type { Timeline } from "../model.js";
import { shorten, widthOf } from "./axes.js";
import { saveSvg, useWidth } from "./figure.js";
import { Canvas, colourOf, GREY, px, Stroke } from "./marks.js";

const [TOP, LANE, BAR, RIGHT, AXIS, KEY_LINE] = [20, 24, 14, 14, 40, 18];
const PAPER_WIDTH = 820;
const NARROWEST_NS = 1000;
/** A narrower bar cannot be pointed at, so it needs no element of its own. */
const POINTABLE = 2;
const LEAST_DRAG = 6;

type Range = [number, number];

const leftOf = ({ lanes }: Timeline, width: number): number =>
  Math.round(Math.min(width / 4, Math.max(...lanes.map(({ name }) => widthOf(name)))) + 10);

function unitOf([from, to]: Range): [name: string, ns: number] {
  const reach = Math.max(to - from, Math.abs(to) / 1000);
  return reach >= 2e9 ? ["s", 1e9] : reach >= 2e6 ? ["ms", 1e6] : ["µs", 1e3];
}

const fillOf = ({ colour }: Timeline["keys"][number]): string => colourOf({ colour, style: "measured" });

function Lane({
  timeline,
  at,
  range,
  place,
}: {
  timeline: Timeline;
  at: number;
  range: Range;
  place(ns: number): number;
}) {
  const top = TOP + at * LANE + 6;
  const slivers = timeline.keys.map(() => new Set<string>());
  const bars = timeline.lanes[at]!.bars.flatMap(([from, to, keyAt, note], index) => {
    if (to <= range[0] || from >= range[1]) return [];
    const key = timeline.keys[keyAt]!;
    const [x, end] = [place(Math.max(from, range[0])), place(Math.min(to, range[1]))];
    const [y, height] = key.thin ? [top - 4, 3] : [top, BAR];
    if (end - x < POINTABLE) {
      slivers[keyAt]!.add(`M${px(x)} ${y}v${height}h${Math.max(at === 0 ? 0.1 : 0.5, px(end - x))}v${-height}z`);
      return [];
    }
    return (
      <rect key={index} x={px(x)} y={y} width={px(end - x)} height={height} fill={fillOf(key)}>
        <title>{`${key.name}${note && ` (${note})`}: ${formatQuantity(to - from, "ns")}`}</title>
      </rect>
    );
  });
  return (
    <g class="lane">
      {bars}
      {slivers.map(
        (paths, key) => paths.size > 0 && <path key={key} d={[...paths].join("")} fill={fillOf(timeline.keys[key]!)} />,
      )}
    </g>
  );
}

function layKeys({ keys }: Timeline, left: number, right: number) {
  let [x, line] = [left, 0];
  return keys.map((key) => {
    const width = widthOf(key.name) + 32;
    if (x > left && x + width > right) [x, line] = [left, line + 1];
    x += width;
    return { key, x: x - width, line };
  });
}

interface PictureProps {
  timeline: Timeline;
  width: number;
  range: Range;
  /** In pixels. */
  selection?: Range | undefined;
}

function Picture({ timeline, width, range, selection, ...handlers }: PictureProps) {
  const { lanes, deadlineNs, title } = timeline;
  const [left, right, bottom] = [leftOf(timeline, width), width - RIGHT, TOP + lanes.length * LANE + 2];
  const [unit, factor] = unitOf(range);
  const place = scaleLinear(range, [left, right]);
  const ticks = place.ticks(Math.max(2, (right - left) / 90));
  const keys = layKeys(timeline, width > 500 ? left : 0, right);
  const height = bottom + AXIS + KEY_LINE * (1 + (keys.at(-1)?.line ?? 0)) + 4;
  const isInside = (ns: number | null): ns is number => ns !== null && ns >= range[0] && ns <= range[1];
  const isCrowded = isInside(0) && isInside(deadlineNs) && place(deadlineNs) - place(0) < 56;
  return (
    <Canvas title={title} width={width} height={height} {...handlers}>
      <rect x={left} y={TOP + 1} width={right - left} height={LANE} fill="#f0f2f5" />
      <path d={ticks.map((ns) => `M${px(place(ns))} ${TOP}V${bottom}`).join("")} stroke="#e1e5ea" fill="none" />
      <path
        d={`M${left} ${bottom}H${right}${ticks.map((ns) => `M${px(place(ns))} ${bottom}v5`).join("")}`}
        stroke={GREY}
      />
      {lanes.map(({ name }, at) => (
        <g key={at}>
          <text x={left - 8} y={TOP + at * LANE + 17} text-anchor="end" font-weight={at === 0 ? 600 : undefined}>
            {shorten(name, left - 9)}
          </text>
          <Lane timeline={timeline} at={at} range={range} place={place} />
        </g>
      ))}
      {(
        [
          ["release", 0],
          ["deadline", deadlineNs],
        ] as const
      ).map(
        ([name, ns], at) =>
          isInside(ns) && (
            <g key={name}>
              <Stroke look={{ style: at ? "deadline" : "predicted" }} path={`M${px(place(ns))} ${TOP - 5}V${bottom}`} />
              <text
                x={px(Math.min(place(ns), width - 26))}
                y={11}
                text-anchor={isCrowded ? (at ? "start" : "end") : "middle"}
              >
                {name}
              </text>
            </g>
          ),
      )}
      <g class="ticks" text-anchor="middle">
        {ticks.map((ns) => (
          <text key={ns} x={px(place(ns))} y={bottom + 18}>
            {(ns / factor).toLocaleString("en-US", { maximumFractionDigits: 7 })}
          </text>
        ))}
      </g>
      <text x={(left + right) / 2} y={bottom + 34} text-anchor="middle">{`time from the release (${unit})`}</text>
      {keys.map(({ key, x, line }) => (
        <g key={key.name} transform={`translate(${px(x)} ${bottom + AXIS + line * KEY_LINE})`}>
          <rect y={key.thin ? 8 : 4} width="14" height={key.thin ? 3 : 11} fill={fillOf(key)} />
          <text x="18" y="14">
            {key.name}
          </text>
        </g>
      ))}
      {selection && (
        <rect
          x={Math.min(...selection)}
          y={TOP}
          width={Math.abs(selection[1] - selection[0])}
          height={bottom - TOP}
          fill="#0072b2"
          opacity="0.18"
        />
      )}
    </Canvas>
  );
}

export function TimelineFigure({ timeline }: { timeline: Timeline }) {
  const { title, caption, fromNs, toNs } = timeline;
  const [box, width] = useWidth();
  const [range, setRange] = useState<Range>([fromNs, toNs]);
  const [selection, setSelection] = useState<Range>();
  const [left, right] = [leftOf(timeline, width), width - RIGHT];
  const timeAt = scaleLinear([left, right], range);
  const length = range[1] - range[0];

  /** `share` of the new length lies before `ns`. */
  const show = (ns: number, share: number, wanted: number): void => {
    const own = Math.min(toNs - fromNs, Math.max(NARROWEST_NS, wanted));
    const start = Math.max(fromNs, Math.min(toNs - own, ns - share * own));
    setRange([start, start + own]);
  };
  const xOf = ({ clientX, currentTarget }: MouseEvent): number =>
    Math.max(left, Math.min(right, clientX - (currentTarget as Element).getBoundingClientRect().left));
  const handlers = {
    onPointerDown(event: PointerEvent): void {
      if (event.button !== 0) return;
      (event.currentTarget as Element).setPointerCapture(event.pointerId);
      setSelection([xOf(event), xOf(event)]);
    },
    onPointerMove: (event: PointerEvent) => selection && setSelection([selection[0], xOf(event)]),
    onPointerCancel: () => setSelection(undefined),
    onPointerUp(event: PointerEvent): void {
      const ends = [selection?.[0] ?? xOf(event), xOf(event)];
      const [first, last] = [Math.min(...ends), Math.max(...ends)];
      if (last - first >= LEAST_DRAG) show(timeAt(first), 0, timeAt(last) - timeAt(first));
      setSelection(undefined);
    },
    onDblClick: () => setRange([fromNs, toNs]),
    onWheel(event: WheelEvent): void {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const factor = 2 ** Math.max(-1, Math.min(1, event.deltaY / 100));
      show(timeAt(xOf(event)), (xOf(event) - left) / (right - left), length * factor);
    },
  };
  const [middle, isWhole] = [range[0] + length / 2, length >= toNs - fromNs - 1];
  const buttons: [name: string, isOff: boolean, act: () => void][] = [
    ["Zoom in", length <= NARROWEST_NS + 1, () => show(middle, 0.5, length / 2)],
    ["Zoom out", isWhole, () => show(middle, 0.5, length * 2)],
    ["Earlier", range[0] <= fromNs, () => show(range[0], 0.5, length)],
    ["Later", range[1] >= toNs - 1, () => show(range[1], 0.5, length)],
    ["All", isWhole, () => setRange([fromNs, toNs])],
    ["Save SVG", false, () => saveSvg(title, <Picture timeline={timeline} width={PAPER_WIDTH} range={range} />)],
  ];
  return (
    <figure ref={box} class="chart timeline">
      <div class="over">
        <strong>{title}</strong>
        <span>
          {buttons.map(([name, isOff, act]) => (
            <button key={name} type="button" disabled={isOff} onClick={act}>
              {name}
            </button>
          ))}
        </span>
      </div>
      <Picture timeline={timeline} width={width} range={range} selection={selection} {...handlers} />
      <figcaption>
        {caption} <span class="hint">Drag across it to zoom.</span>
      </figcaption>
    </figure>
  );
}
