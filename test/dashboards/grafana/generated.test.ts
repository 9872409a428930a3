import { periodic } from "../../../agent/workloads/periodic/spec.js";
import { readDashboard, shippedNames } from "../../../controller/grafana/shipped.js";
import { generateDashboards } from "../../../dashboards/grafana/dashboards.js";
import { workloadDashboard } from "../../../dashboards/grafana/workload.js";
import { panelsOf } from "../../support/grafana.js";
import test from "../../support/test.js";

const dashboards = generateDashboards();

test("grafana - the committed dashboards are the generated ones", (t) => {
  const advice = 'run "npm run dashboards"';
  t.deepEqual(shippedNames(), [...dashboards.keys()].sort(), advice);
  for (const [name, dashboard] of dashboards) t.deepEqual(JSON.parse(readDashboard(name)), dashboard, advice);
});

test("grafana - no query or legend averages, and no panel covers another", (t) => {
  for (const [name, dashboard] of dashboards) {
    const panels = panelsOf(dashboard);
    const cells = panels.flatMap(({ gridPos: { x, y, w, h } }) =>
      Array.from({ length: w * h }, (_, cell) => 24 * (y + Math.floor(cell / w)) + x + (cell % w)),
    );
    t.is(new Set(cells).size, cells.length, name);
    for (const { targets, options } of panels) {
      for (const [, call] of targets[0].query.matchAll(/(\w+)\(/g)) t.regex(call, /^(min|max|last|time|fill)$/);
      t.deepEqual(options.legend?.calcs ?? [], []);
    }
  }
});

test("grafana - a spec alone gives panels with units, on which each source has its own look", (t) => {
  const metrics = {
    drain: { summary: "Energy used.", table: "t", column: "c", reduction: "total", unit: "joules", headline: true },
    goodput: { summary: "Delivered.", table: "t", column: "c", reduction: "rate", unit: "bit/s", better: "higher" },
  };
  const panels = panelsOf(workloadDashboard({ ...periodic, type: "novel", metrics }).build());
  const [drain, goodput] = ["drain, in each interval", "goodput"].map((title) =>
    panels.find((one) => one.title === title),
  );
  t.deepEqual([drain.fieldConfig.defaults.unit, goodput.fieldConfig.defaults.unit], ["joule", "bps"]);
  t.regex(goodput.targets[0].query, /^SELECT min\(.*"type" = 'novel'.*"metric" = 'goodput'/);

  const lookOf = (panel, line) =>
    panel.fieldConfig.overrides.flatMap(({ matcher, properties }) =>
      new RegExp(matcher.options.slice(1, -1)).test(line) ? properties : [],
    );
  const bars = panelsOf(dashboards.get("campaign")).find(({ type }) => type === "barchart");
  for (const panel of [drain, bars]) {
    const looks = ["measured", "modelled", "predicted", "given"].map((source) => lookOf(panel, `${source} p99 · n1 w`));
    t.is(new Set(looks.map((look) => JSON.stringify(look))).size, 4);
  }
  t.deepEqual(lookOf(bars, "measured · n1 w task=modelled (ratio) (time)"), [{ id: "unit", value: "ns" }]);
});
