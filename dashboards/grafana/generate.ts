// Writes the JSON files of this folder: npm run dashboards
import { rmSync } from "node:fs";
import { replaceJson } from "../../base/files.js";
import { dashboardFile, shippedNames } from "../../controller/grafana/shipped.js";
import { generateDashboards } from "./dashboards.js";

const dashboards = generateDashboards();
for (const name of shippedNames()) if (!dashboards.has(name)) rmSync(dashboardFile(name));
for (const [name, dashboard] of dashboards) await replaceJson(dashboardFile(name), dashboard);
