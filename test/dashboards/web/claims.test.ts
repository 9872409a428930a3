// What a reader could take for something else than it is.
import assert from "node:assert/strict";
import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { prerender } from "../../../dashboards/web/data/assets.js";
import { pictureBlocks } from "../../../dashboards/web/data/files.js";
import { layoutOf } from "../../../dashboards/web/data/layout.js";
import { runView } from "../../../dashboards/web/data/run.js";
import { Trace, timeChart } from "../../../dashboards/web/data/traces.js";
import { scratch } from "../../support/paths.js";
import { holds } from "../../support/property.js";
import test from "../../support/test.js";
import { inspect, reportOn, sampledCampaign, tallyOf } from "../../support/views.js";

/** Of one event each 100 ms. */
function totals(name, intervalNs, count) {
  const trace = new Trace({ reduction: "total", unit: "count", summary: "" }, { source: "measured" }, intervalNs);
  const columns = [tallyOf([intervalNs / 1e8]).pack()];
  for (let at = 0; at < count; at++) trace.add({ startNs: at * intervalNs, lengthNs: intervalNs, columns }, 0);
  return { name, colour: 0, trace };
}

const chartOf = (...traced) => timeChart("misses", "max", traced, { rules: [] });

test("report - totals in one chart cover the same time, or each line says what it covers", (t) => {
  const { lines, caption } = chartOf(totals("early", 1e9, 40), totals("long", 1e9, 1000));
  t.deepEqual(new Set(lines.flatMap(({ points }) => points.map(([, value]) => value))), new Set([80]));
  t.is(caption, "Each point covers the 8 s before it.");
  t.like(chartOf(totals("a", 2e8, 10), totals("b", 3e8, 10)).lines, [
    { name: "a (per 200 ms)" },
    { name: "b (per 300 ms)" },
  ]);
  t.regex(chartOf(totals("a", 1e9, 1001)).caption, /The last of a line may cover less/);
});

test("report - swept values that are equal as numbers keep places of their own", (t) => {
  for (const values of [
    ["1.1", "1.9", "1.10"],
    ["7", "007"],
    ["1s", "1000ms"],
  ])
    t.deepEqual(layoutOf(values.map((version) => ({ point: { version } }))).x.categories, values);
});

test("report - the ticks of a sweep tell its values apart, and one that is written out is exact", (t) =>
  holds(
    t,
    [fc.oneof(fc.integer({ min: 1e6, max: 9e6 }), fc.integer({ min: 1e7, max: 2e9 }))],
    async (first) => {
      const values = [first, first + 1];
      const lines = [{ name: "a", style: "measured", points: values.map((x) => [x, 1]) }];
      const [x, y] = ["x", "y"].map((label) => ({ label, unit: "count" }));
      const charts = [{ title: "", caption: "", form: "estimates", x, y, lines, rules: [] }];
      const sections = [{ id: "a", title: "", blocks: [{ kind: "charts", charts }] }];
      const html = await prerender({ report: { title: "", verdict: null, facts: [], sections } });
      const ticks = [...html.matchAll(/<text[^>]*>([\d,.e]+)</g)].map(([, text]) => Number(text.replaceAll(",", "")));
      if (first < 1e7) assert.deepEqual(ticks.slice(0, 2), values);
      else assert.ok(ticks[0] < ticks[1]);
    },
    40,
  ));

test("report - a figure says what it omits, even if one sample is left or none", async (t) => {
  const run = (samples, n) => ({
    point: { n },
    samples,
    change({ metrics }) {
      for (const [name, value] of Object.entries({ jobs: 100, dropped: 100 - samples.length }))
        metrics.find((one) => one.name === name).value = value;
    },
  });
  const report = await reportOn(sampledCampaign([[1e6], []].map(run)));
  const rows = report.rows("figures").filter(([name]) => name === "response");
  t.regex(rows.join("\n"), /omits 99% dropped.*\n.*omits 100% dropped/);
  t.regex(report.chart("sweep", "response").caption, /omits 99% dropped/);
});

test("report - a list that is cut says so", async (t) => {
  const change = (record) => Object.assign(record, { reasons: Array(53).fill("a reason") });
  const view = inspect(await runView(sampledCampaign([{ verdict: "failed", change }]), "runs/0001"));
  t.regex(view.text("verdict"), /a reason\nand 3 more$/);
});

test("report - a picture that is too large to read is named, and not read", (t) => {
  const [dir, path] = [scratch(), "nodes/n1/w.role/output/huge.png"];
  mkdirSync(dirname(join(dir, path)), { recursive: true });
  writeFileSync(join(dir, path), "");
  truncateSync(join(dir, path), 3 * 2 ** 30);
  t.like(pictureBlocks(dir, [path], 1), [{ text: `${path} is not shown: the file is over the limit of 64 MiB` }]);
});
