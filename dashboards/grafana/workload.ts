// A workload's dashboard, from its spec alone.
import { GraphDrawStyle } from "@grafana/grafana-foundation-sdk/common";
import { type DashboardBuilder, RowBuilder } from "@grafana/grafana-foundation-sdk/dashboard";
import type { PanelBuilder } from "@grafana/grafana-foundation-sdk/timeseries";
import type { MetricSpec, WorkloadSpec } from "../../agent/workloads/spec.js";
import { groupBy } from "../../base/collections.js";
import { CHART } from "../../controller/results/influx-charts.js";
import { GRAFANA_UNITS, LINES_BY_SOURCE, runsTable, table, timeSeries, UNITS_BY_QUANTITY } from "./panels.js";
import { all, anyOf, CHOSEN_RUNS, chosen, distinct, lines, newDashboard, runVariables, use } from "./queries.js";

const MAX_TABLE_ROWS = 5000;

/** Where several intervals fall on one spot, one of them is shown. Nothing is averaged, and no two series are joined. */
function intervals(pick: "min" | "max", where: string, tags: string): string {
  return (
    `SELECT ${pick}("value") FROM "${CHART.interval}" WHERE ${where} AND $timeFilter ` +
    `GROUP BY time($__interval), ${tags} fill(none)`
  );
}

const zoomedOut = (pick: "min" | "max"): string =>
  `Each point is one interval; zoomed out, the ${pick === "min" ? "lowest" : "highest"} of those on its spot.`;

function metricPanel(scope: string, name: string, { summary, unit, reduction, better }: MetricSpec): PanelBuilder {
  const pick = better === "higher" ? "min" : "max";
  const direction = better ? ` ${better === "higher" ? "Higher" : "Lower"} is better.` : "";
  return (
    timeSeries(reduction === "total" ? `${name}, in each interval` : name, `${summary}${direction} ${zoomedOut(pick)}`)
      .unit(unit === "count" && reduction === "rate" ? "suffix:/s" : GRAFANA_UNITS[unit])
      // An interval without events has no point, and a line across it would claim some.
      .drawStyle(reduction === "total" ? GraphDrawStyle.Points : GraphDrawStyle.Line)
      .overrides(LINES_BY_SOURCE)
      .withTarget(lines(intervals(pick, all(scope, `"metric" = '${name}'`), '"line"'), "$tag_line"))
  );
}

/** Repeated for each metric that the runs have, so also for those that the spec cannot know. */
function anyMetricPanel(scope: string): PanelBuilder {
  const query = intervals("max", all(scope, chosen("metric")), '"line", "quantity"');
  return timeSeries(use("metric"), `${zoomedOut("max")} A metric without times has one point, at the run's start.`)
    .repeat("metric")
    .repeatDirection("h")
    .maxPerRow(2)
    .span(24)
    .overrides([...LINES_BY_SOURCE, ...UNITS_BY_QUANTITY])
    .withTarget(lines(query, "$tag_line ($tag_quantity)"));
}

export function workloadDashboard({ type, summary, metrics }: WorkloadSpec): DashboardBuilder {
  const ofType = `"type" = '${type}'`;
  const scope = all(ofType, CHOSEN_RUNS, chosen("node"));
  const dashboard = newDashboard(type, summary, [
    ...runVariables(ofType),
    anyOf("metric", distinct("name", CHART.interval, all(scope, "$timeFilter"))),
  ]);
  const declared = Object.entries(metrics);
  const headlines = declared.filter(([, { headline }]) => headline);
  for (const [name, metric] of headlines) dashboard.withPanel(metricPanel(scope, name, metric));

  const every = new RowBuilder("Every metric of these runs");
  if (headlines.length === 0) dashboard.withRow(every).withPanel(anyMetricPanel(scope));

  const wholeRuns = table(
    "Figures of whole runs",
    `As in summary.json, whatever the time range. The newest ${MAX_TABLE_ROWS} rows.`,
    `SELECT "run", "standing", "subject", "series", "source", "figures" FROM "${CHART.result}" ` +
      `WHERE ${scope} AND "figure" =~ /^(value|count)$/ ORDER BY time DESC LIMIT ${MAX_TABLE_ROWS}`,
  );
  dashboard.withRow(new RowBuilder("Whole runs")).withPanel(runsTable()).withPanel(wholeRuns.height(12));

  const others = declared.filter(([, { headline }]) => !headline);
  for (const [tableName, own] of groupBy(others, ([, metric]) => metric.table)) {
    const row = new RowBuilder(`${tableName}: ${own.map(([name]) => name).join(", ")}`).collapsed(true);
    for (const [name, metric] of own) row.withPanel(metricPanel(scope, name, metric));
    dashboard.withRow(row);
  }
  return headlines.length === 0 ? dashboard : dashboard.withRow(every.collapsed(true).withPanel(anyMetricPanel(scope)));
}
