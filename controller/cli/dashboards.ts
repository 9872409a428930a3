import { Command } from "commander";

export const dashboardsCommand = new Command("dashboards").description("install the dashboards into a Grafana");
