// What scripts/build.js bundles from browser/.
import { readFileSync } from "node:fs";
import type { ReportFile } from "../model.js";

const urlOf = (name: string): URL => new URL(`../assets/${name}`, import.meta.url);

export const readAsset = (name: "page.js" | "report.js" | "style.css"): string => readFileSync(urlOf(name), "utf8");

/** The report as HTML, for readers that run no scripts. */
export async function prerender(file: ReportFile): Promise<string> {
  const module: { prerender(file: ReportFile): string } = await import(urlOf("prerender.js").href);
  return module.prerender(file);
}

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M1 12h3V4h4v8h3V4h4" fill="none" stroke="#0072b2" stroke-width="2"/></svg>`;

export const HEAD = `<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">`;
