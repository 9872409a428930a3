// How lines, units and verdicts look, on every dashboard.
import * as common from "@grafana/grafana-foundation-sdk/common";
import {
  type DataTransformerConfig,
  type DynamicConfigValue,
  MappingType,
  type MatcherConfig,
} from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder as TableBuilder } from "@grafana/grafana-foundation-sdk/table";
import { PanelBuilder as TimeSeriesBuilder } from "@grafana/grafana-foundation-sdk/timeseries";
import { CHART, QUANTITIES } from "../../controller/results/influx-charts.js";
import { UNITS, type Unit } from "../../proto/units.js";
import { all, CHOSEN_RUNS, DATA_SOURCE, ON_CHOSEN_NODES, rows } from "./queries.js";

export interface Override {
  matcher: MatcherConfig;
  properties: DynamicConfigValue[];
}

export const GRAFANA_UNITS: Record<Unit, string> = {
  ns: "ns",
  bytes: "bytes",
  "bit/s": "bps",
  joules: "joule",
  pixels: "suffix:px",
  "frames/s": "suffix:frames/s",
  ratio: "percentunit",
  count: "short",
};

/** Sets properties of the lines or columns whose whole name matches. */
export function named(pattern: string, properties: Record<string, unknown>): Override {
  return {
    matcher: { id: "byRegexp", options: `/^${pattern}$/` },
    properties: Object.entries(properties).map(([id, value]) => ({ id, value })),
  };
}

export const fixedColour = (fixedColor: string): object => ({ color: { mode: "fixed", fixedColor } });
export const DASHED = { "custom.lineStyle": { fill: "dash", dash: [10, 10] } satisfies common.LineStyle };
const DOTTED = { "custom.lineStyle": { fill: "dot", dash: [0, 10] } satisfies common.LineStyle };

/** A line's name starts with its source and ends with its quantity. Users' text stands between, so it cannot match. */
export const LINES_BY_SOURCE = [
  named("modelled .*", { ...DASHED, "custom.pointSize": 3 }),
  named("predicted .*", { ...DOTTED, "custom.lineWidth": 3, ...fixedColour("purple") }),
  named("given .*", { "custom.lineWidth": 3, ...fixedColour("red") }),
];

export const UNITS_BY_QUANTITY = UNITS.map((unit) =>
  named(`.* \\(${QUANTITIES[unit]}\\)`, { unit: GRAFANA_UNITS[unit] }),
);

export const legend = (): common.VizLegendOptionsBuilder =>
  new common.VizLegendOptionsBuilder()
    .showLegend(true)
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom);

/** Its legend works nothing out, as a mean of percentiles would be wrong. */
export function timeSeries(title: string, description: string): TimeSeriesBuilder {
  return new TimeSeriesBuilder()
    .title(title)
    .description(description)
    .datasource(DATA_SOURCE)
    .span(12)
    .height(9)
    .axisSoftMin(0)
    .showPoints(common.VisibilityMode.Always)
    .pointSize(6)
    .legend(legend())
    .tooltip(
      new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi).sort(common.SortOrder.Descending),
    );
}

const STANDING_COLOURS = { passed: "green", failed: "orange", invalid: "red", error: "red", superseded: "red" };

export function table(title: string, description: string, query: string): TableBuilder {
  const colours = Object.entries(STANDING_COLOURS).map(([standing, color], index) => [standing, { color, index }]);
  return new TableBuilder()
    .title(title)
    .description(description)
    .datasource(DATA_SOURCE)
    .span(24)
    .height(8)
    .filterable(true)
    .withTarget(rows(query))
    .withOverride(
      named("standing", {
        mappings: [{ type: MappingType.ValueToText, options: Object.fromEntries(colours) }],
        "custom.cellOptions": { type: common.TableCellDisplayMode.ColorText },
      }),
    );
}

export function runsTable(where = ""): TableBuilder {
  return table(
    "Runs",
    "Every attempt that has ended. Only the numbers of passed and failed runs can be used.",
    `SELECT "run", "point", "nodes", "standing", "reasons" FROM "${CHART.run}" ` +
      `WHERE ${all(CHOSEN_RUNS, ON_CHOSEN_NODES, where)} ORDER BY time DESC`,
  );
}

/** InfluxQL groups by tags alone, so Grafana groups by fields. A result is named as in `value (median)`. */
export function grouped(keys: string[], aggregations: Record<string, string[]>): DataTransformerConfig[] {
  const fields = [
    ...keys.map((key) => [key, { operation: "groupby", aggregations: [] }]),
    ...Object.entries(aggregations).map(([key, list]) => [key, { operation: "aggregate", aggregations: list }]),
  ];
  return [
    // Runs are numbered in the order of the sweep, and groups keep the order of their first rows.
    { id: "sortBy", options: { sort: [{ field: "run" }] } },
    { id: "groupBy", options: { fields: Object.fromEntries(fields) } },
  ];
}
