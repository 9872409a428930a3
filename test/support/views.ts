// Campaigns made from given samples, and ways to look into what a report shows.
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Tally } from "../../base/tally.js";
import { figuresOf, nameOf } from "../../controller/analysis/metrics.js";
import { reportOf } from "../../dashboards/web/data/report.js";
import { Study } from "../../dashboards/web/data/study.js";
import { FORMAT_1, storedCampaign } from "./campaigns.js";
import { readJson } from "./rtbed.js";

export function tallyOf(samples) {
  const tally = Tally.empty(true);
  for (const sample of samples) tally.record(sample);
  return tally;
}

/** As `storedCampaign`, but each run has the `samples` of control.response, whose deadline is 20 ms. */
export function sampledCampaign(runs, name) {
  const tallies = runs.map(({ samples = [1e6, 2e6] }) => tallyOf(samples));
  const responseOf = ({ metrics }) => metrics.find((metric) => metric.name === "response");
  const change = (at) => (record) => {
    Object.assign(responseOf(record), figuresOf({ reduction: "distribution", tally: tallies[at] }));
    runs[at].change?.(record);
  };
  const dir = storedCampaign(
    runs.map((run, at) => ({ ...run, change: change(at) })),
    name,
  );
  for (const [at, run] of readJson(dir, "summary.json").runs.entries()) {
    const others = readJson(FORMAT_1, "runs/0001/histograms.json").histograms.filter(({ name }) => name !== "response");
    const histograms = [{ ...nameOf(responseOf(run)), ...tallies[at].pack() }, ...others];
    writeFileSync(join(dir, run.folder, "histograms.json"), JSON.stringify({ format: 1, histograms }));
    cpSync(join(FORMAT_1, "runs/0001/nodes"), join(dir, run.folder, "nodes"), { recursive: true });
  }
  return dir;
}

const unfolded = (blocks) => blocks.flatMap((block) => (block.kind === "fold" ? unfolded(block.blocks) : block));

export function inspect(view) {
  const blocks = (id) => unfolded(view.sections.find((section) => section.id === id)?.blocks ?? []);
  return {
    ...view,
    ids: view.sections.map(({ id }) => id),
    text: (id) =>
      blocks(id)
        .flatMap((block) => block.text ?? block.items ?? [])
        .join("\n"),
    rows: (id) => blocks(id).flatMap(({ rows = [] }) => rows.map((row) => row.map((cell) => cell.text ?? cell))),
    chart: (id, title) =>
      blocks(id)
        .flatMap(({ charts = [] }) => charts)
        .find((chart) => chart.title.startsWith(title)),
  };
}

export const reportOn = async (dir, options = {}) => inspect(await reportOf(new Study(dir, options)));
