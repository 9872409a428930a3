import { type ComponentChild, type RefObject, render } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Chart } from "../model.js";
import { Plot } from "./plot.js";

/** Scaled to a column of 3.5 inches, its text has 7.5 points. */
const PAPER_WIDTH = 404;
const FIRST_WIDTH = 520;
const LEAST_WIDTH = 260;

/** The width of the element that gets the reference. */
export function useWidth(): [RefObject<HTMLElement | null>, number] {
  const box = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(FIRST_WIDTH);
  useLayoutEffect(() => {
    const measure = (): void =>
      setWidth((old) => (box.current?.clientWidth ? Math.max(LEAST_WIDTH, box.current.clientWidth) : old));
    const observer = new ResizeObserver(measure);
    observer.observe(box.current!);
    measure();
    return () => observer.disconnect();
  }, []);
  return [box, width];
}

export function download(name: string, content: Blob): void {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export function saveSvg(title: string, picture: ComponentChild): void {
  const holder = document.createElement("div");
  render(picture, holder);
  // XML has no way to write these.
  const text = new XMLSerializer()
    .serializeToString(holder.firstChild!)
    .replace(/[^\P{Cc}\n]|[\ufffe\uffff]/gu, "\ufffd");
  render(null, holder);
  const name = title
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu)
    ?.join("-")
    .slice(0, 80);
  download(`${name ?? "chart"}.svg`, new Blob([text], { type: "image/svg+xml" }));
}

export function Figure({ chart }: { chart: Chart }) {
  const [box, width] = useWidth();
  const [hidden, setHidden] = useState<ReadonlySet<string>>(new Set());
  const toggle = (name: string): void =>
    setHidden(new Set(hidden.has(name) ? [...hidden].filter((one) => one !== name) : [...hidden, name]));
  return (
    <figure ref={box} class="chart">
      <div class="over">
        <strong>{chart.title}</strong>
        <button
          type="button"
          onClick={() => saveSvg(chart.title, <Plot chart={chart} width={PAPER_WIDTH} hidden={hidden} />)}
        >
          Save SVG
        </button>
      </div>
      <Plot chart={chart} width={width} hidden={hidden} onToggle={toggle} />
      <figcaption>{chart.caption}</figcaption>
    </figure>
  );
}
