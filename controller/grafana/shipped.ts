// The dashboards as they come with rtbed. They are read from their JSON, so users need nothing of what generates them.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PACKAGE_ROOT } from "../../base/version.js";

const FOLDER = fileURLToPath(new URL("dashboards/grafana", PACKAGE_ROOT));

export const DATA_SOURCE_UID = "rtbed";
/** Grafana's folder for them. */
export const FOLDER_UID = "rtbed";

export const uidOf = (name: string): string => `rtbed-${name}`;
export const dashboardFile = (name: string): string => join(FOLDER, `${name}.json`);

/** `campaign`, `fleet`, and each type of workload. */
export function shippedNames(): string[] {
  return readdirSync(FOLDER)
    .filter((file) => file.endsWith(".json"))
    .map((file) => file.slice(0, -".json".length))
    .sort();
}

export const readDashboard = (name: string): string => readFileSync(dashboardFile(name), "utf8");
