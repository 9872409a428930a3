import type { Dashboard, DashboardBuilder } from "@grafana/grafana-foundation-sdk/dashboard";
import { catalog } from "../../agent/workloads/catalog.js";
import { campaignDashboard } from "./campaign.js";
import { fleetDashboard } from "./fleet.js";
import { workloadDashboard } from "./workload.js";

function finish(builder: DashboardBuilder): Dashboard {
  const dashboard = builder.build();
  const panels = (dashboard.panels ?? []).flatMap((panel) => [panel, ...("panels" in panel ? panel.panels : [])]);
  for (const [index, panel] of panels.entries()) panel.id = index + 1;
  return JSON.parse(JSON.stringify(dashboard));
}

/** Every dashboard as plain data, by the name of its file. */
export function generateDashboards(): Map<string, Dashboard> {
  return new Map([
    ["fleet", finish(fleetDashboard())],
    ["campaign", finish(campaignDashboard())],
    ...[...catalog.values()].map((spec) => [spec.type, finish(workloadDashboard(spec))] as const),
  ]);
}
