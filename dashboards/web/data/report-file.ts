// A report as one HTML file, which asks nothing of the network and stays small enough to mail.
import { createHash } from "node:crypto";
import { html } from "hono/html";
import { unique } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { isValid } from "../../../controller/analysis/verdicts.js";
import type { ReportFile } from "../model.js";
import { HEAD, prerender, readAsset } from "./assets.js";
import { reportOf, thinnedOut } from "./report.js";
import { runView } from "./run.js";
import { LIMITS, type Limits, type ReportOptions, Study } from "./study.js";
import { exemplarsOf } from "./workloads.js";

/** What the campaign's own sections may take, and the file with its runs' details. */
const SECTIONS_BYTES = 3.5e6;
const FILE_BYTES = 4.5e6;
const RUNS_BYTES = 2e6;

const LEANER: Limits[] = [
  { series: 4, metrics: 8, panels: 2, rows: 300, pictures: 12, charts: 24 },
  { series: 2, metrics: 4, panels: 1, rows: 120, pictures: 4, charts: 8 },
  { series: 1, metrics: 2, panels: 1, rows: 60, pictures: 4, charts: 2 },
];

const hashOf = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** Without a `<`, no text in it can end its element. */
const jsonOf = (value: unknown): string => JSON.stringify(value).replaceAll("<", "\\u003c");

async function htmlOf(file: ReportFile): Promise<string> {
  const [script, style] = [readAsset("report.js"), readAsset("style.css")];
  const policy = `default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}; img-src data:; base-uri 'none'; form-action 'none'`;
  return `<!doctype html>
<html lang="en">
<head>
${HEAD}
<meta http-equiv="Content-Security-Policy" content="${policy}">
${html`<title>${file.report.title}: rtbed report</title>`}
<style>${style}</style>
</head>
<body>
<div id="root">${await prerender(file)}</div>
<script type="application/json" id="data">${jsonOf(file)}</script>
<script>${script}</script>
</body>
</html>
`;
}

/** The runs that a reader would open first come first: one of each point, among those that did not pass. */
function foldersByInterest(study: Study): string[] {
  const { runs } = study.summary;
  const troubled = [
    ...runs.filter(({ verdict }) => !isValid(verdict)),
    ...runs.filter(({ verdict }) => verdict === "failed"),
  ];
  const firsts = study.points.flatMap(({ valid }) => valid.slice(0, 1));
  const attempts = runs.flatMap(({ attempts = [] }) => attempts);
  const ordered = [...troubled.slice(0, 20), ...exemplarsOf(study).map(({ run }) => run), ...troubled, ...firsts];
  return unique([...ordered, ...runs, ...attempts].map(({ folder }) => folder));
}

async function addRuns(study: Study, { runs }: ReportFile, room: number): Promise<void> {
  const folders = foldersByInterest(study);
  for (const [done, folder] of folders.entries()) {
    const view = await runView(study.summary.dir, folder, true).catch((error) => {
      if (!(error instanceof InputError)) throw error;
      study.thinned.add(`${folder} cannot be opened here: ${error.message}.`);
    });
    room -= Buffer.byteLength(jsonOf(view ?? ""));
    if (room < 0) {
      const which = "first those that did not pass, and one of each point";
      // Their superseded attempts come last, and are not counted.
      const all = study.summary.runs.length;
      study.thinned.add(
        done >= all
          ? "Some superseded attempts cannot be opened for their own charts and logs."
          : `Only ${done} of ${all} runs can be opened for their own charts and logs: ${which}.`,
      );
      return;
    }
    if (view) runs[folder] = view;
  }
}

/** Throws InputError. */
export async function reportFile(dir: string, options: ReportOptions): Promise<{ html: string; thinned: string[] }> {
  const draft = async (limits: Limits) => {
    const study = new Study(dir, options, limits);
    const file: ReportFile = { report: await reportOf(study), runs: {} };
    return { study, file, bytes: Buffer.byteLength(await htmlOf(file)) };
  };
  let made = await draft(LIMITS);
  for (const limits of LEANER) if (made.bytes > SECTIONS_BYTES) made = await draft(limits);
  const { study, file, bytes } = made;
  await addRuns(study, file, Math.min(RUNS_BYTES, FILE_BYTES - bytes));
  file.report.sections.push(...thinnedOut(study));
  return { html: await htmlOf(file), thinned: [...study.thinned] };
}
