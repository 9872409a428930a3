// Runs in Node.
import { renderToString } from "preact-render-to-string";
import type { ReportFile } from "../model.js";
import { ReportView } from "./view.js";

/** Runs can be opened only by script, so it has no links to them. */
export const prerender = ({ report }: ReportFile): string =>
  renderToString(<ReportView file={{ report, runs: {} }} place="" />);
