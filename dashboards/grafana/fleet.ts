// The nodes' health, from the vitals that come with their heartbeats.
import { LineInterpolation } from "@grafana/grafana-foundation-sdk/common";
import { type DashboardBuilder, RowBuilder } from "@grafana/grafana-foundation-sdk/dashboard";
import type { PanelBuilder } from "@grafana/grafana-foundation-sdk/timeseries";
import { CHART } from "../../controller/results/influx-charts.js";
import { FLAGS } from "../../proto/conditions.js";
import { DASHED, named, runsTable, table, timeSeries } from "./panels.js";
import { anyOf, chosen, distinct, IN_RANGE, lines, newDashboard } from "./queries.js";

const FROM_NODES = `FROM "rtbed_node" WHERE ${chosen("node")} AND $timeFilter`;

/** `pick` chooses the worst of the readings that fall on one spot. */
function vitals(
  title: string,
  description: string,
  unit: string,
  pick: string,
  fields: readonly string[],
): PanelBuilder {
  const columns = fields.map((field) => `${pick}("${field}") AS "${field}"`).join(", ");
  const query = `SELECT ${columns} ${FROM_NODES} GROUP BY time($__interval), "node", "hardware" fill(none)`;
  return timeSeries(title, description)
    .unit(unit)
    .pointSize(2)
    .withOverride(named(".* \\(fake\\)", DASHED))
    .withTarget(lines(query, `$tag_node${fields.length > 1 ? " $col" : ""} ($tag_hardware)`));
}

export function fleetDashboard(): DashboardBuilder {
  const lastHeard = table(
    "Nodes",
    "Each node's last heartbeat in the time range, and its run then. An idle node sends one every 5 s.",
    `SELECT last("memory_available") AS "memory available", "cpu_load" AS "CPU load", "run" ${FROM_NODES} ` +
      `GROUP BY "node", "hardware"`,
  )
    .withOverride(named("Time", { unit: "dateTimeFromNow" }))
    .withOverride(named("CPU load", { unit: "percentunit" }))
    .withOverride(named("memory available", { unit: "bytes" }));
  const pressures = ["cpu_pressure", "memory_pressure", "io_pressure"];

  return newDashboard("fleet", "The nodes' load, heat and power, and the runs on them.", [
    anyOf("campaign", distinct("campaign", CHART.role, "")),
    anyOf("run", distinct("run", CHART.role, `${chosen("campaign")} AND $timeFilter`)),
    anyOf("node", 'SHOW TAG VALUES FROM "rtbed_node" WITH KEY = "node"'),
  ])
    .refresh("10s")
    .withPanel(lastHeard.span(10))
    .withPanel(runsTable(IN_RANGE).span(14))
    .withRow(new RowBuilder("Load"))
    .withPanel(vitals("CPU load", "The busy share of all CPUs.", "percentunit", "max", ["cpu_load"]))
    .withPanel(vitals("Pressure", "The share of time in which a task waited.", "percentunit", "max", pressures))
    .withPanel(vitals("Memory used", "On the node's machine.", "bytes", "max", ["memory_used"]))
    .withPanel(vitals("Memory available", "On the node's machine.", "bytes", "min", ["memory_available"]))
    .withRow(new RowBuilder("Heat and power"))
    .withPanel(vitals("Temperature", "Of the nodes that have a sensor.", "celsius", "max", ["temperature"]))
    .withPanel(vitals("CPU clock", "It falls when a node is throttled.", "hertz", "min", ["clock"]))
    .withPanel(
      vitals(
        "Firmware flags",
        "1 while a Raspberry Pi raises the flag, which makes a run invalid.",
        "none",
        "max",
        FLAGS,
      )
        .span(24)
        .axisSoftMax(1)
        .lineInterpolation(LineInterpolation.StepAfter),
    );
}
