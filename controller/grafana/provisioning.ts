// Grafana's data source, and the files from which a Grafana provisions itself.
import { readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { parse, stringify } from "yaml";
import { replaceFile } from "../../base/files.js";
import { PACKAGE_ROOT } from "../../base/version.js";
import type { InfluxConfig } from "../results/influx-writer.js";
import { DATA_SOURCE_UID, readDashboard, shippedNames } from "./shipped.js";

/** Their contents, by their paths in a folder. */
export type Files = Map<string, string>;

/** Grafana fills in variables in a provisioning file. */
const literal = (text: string): string => text.split("$").join("$$");

/** In the form that both the HTTP API and a provisioning file take. Every generation of InfluxDB gets InfluxQL. */
export function dataSourceOf({ url, database, token, user, password }: InfluxConfig): object {
  const common = { name: DATA_SOURCE_UID, uid: DATA_SOURCE_UID, type: "influxdb", access: "proxy", url };
  if (!token) return { ...common, user, jsonData: { dbName: database }, secureJsonData: user ? { password } : {} };
  return {
    ...common,
    jsonData: { dbName: database, httpHeaderName1: "Authorization" },
    secureJsonData: { httpHeaderValue1: `Token ${token}` },
  };
}

/** It holds no secret, but the name of the variable from which Grafana is to take it. */
export function dataSourceFile({ url, database, token, user, password }: InfluxConfig): string {
  const source = dataSourceOf({
    url: literal(url),
    database: literal(database),
    user: user && literal(user),
    password: password && "$RTBED_INFLUX_PASSWORD",
    token: token && "$RTBED_INFLUX_TOKEN",
  });
  return stringify({ apiVersion: 1, datasources: [source] });
}

/** What belongs in provisioning/dashboards. `seenAs` is where Grafana finds that folder, if not where the stack's does. */
export function dashboardFiles(seenAs?: string): Files {
  const provider = parse(readFileSync(new URL("deploy/grafana-dashboards.yaml", PACKAGE_ROOT), "utf8"));
  if (seenAs) provider.providers[0].options.path = literal(join(seenAs, "rtbed"));
  return new Map([
    ["rtbed.yaml", stringify(provider)],
    ...shippedNames().map((name) => [`rtbed/${name}.json`, readDashboard(name)] as const),
  ]);
}

/** Grafana runs as a user of its own, who must be able to read them whatever the umask is. */
export async function writeFiles(folder: string, files: Files): Promise<void> {
  const umask = process.umask(0o022);
  try {
    for (const [name, content] of files) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await replaceFile(join(folder, name), content);
    }
  } finally {
    process.umask(umask);
  }
}
