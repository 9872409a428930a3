import { messageOf } from "../../base/errors.js";
import { keptSecret } from "../../base/files.js";
import { askHttp } from "../../base/http.js";
import type { InfluxConfig } from "../results/influx-writer.js";
import { passwordFile } from "./settings.js";

/** deploy/grafana-data-source.yaml names the last two. */
const INFLUX_ADMIN = "rtbed";
const READER = "grafana";
const DATABASE = "rtbed";

const QUERY_LIMIT_MS = 30_000;

/**
 * Makes what is missing of the stack's administrator, its database, and a user for Grafana who can only read, and
 * returns the administrator's way in. A server that has no user yet lets the first one be made.
 */
export async function setUpInflux(url: string): Promise<InfluxConfig> {
  const password = await keptSecret(passwordFile("influxdb"));
  const config = { url, database: DATABASE, user: INFLUX_ADMIN, password };
  const readerPassword = literal(await keptSecret(passwordFile("reader")));
  await execute(config, `CREATE USER "${INFLUX_ADMIN}" WITH PASSWORD ${literal(password)} WITH ALL PRIVILEGES`);
  await execute(config, `CREATE DATABASE "${DATABASE}"`);
  if (!(await execute(config, `CREATE USER "${READER}" WITH PASSWORD ${readerPassword}`)))
    await execute(config, `SET PASSWORD FOR "${READER}" = ${readerPassword}`);
  await execute(config, `GRANT READ ON "${DATABASE}" TO "${READER}"`);
  return config;
}

const literal = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;

/** False if it would make a user who exists with another password. */
async function execute({ url, user, password }: InfluxConfig, statement: string): Promise<boolean> {
  try {
    const { status, text } = await askHttp(`${url}/query`, {
      headers: { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}` },
      body: new URLSearchParams({ q: statement }),
      limitMs: QUERY_LIMIT_MS,
    });
    const answer = JSON.parse(text) as { error?: string; results?: { error?: string }[] };
    if (status === 401) {
      const fix = 'Put back the file that its data was made with, or erase the data with "rtbed stack down --volumes".';
      throw new Error(`it refuses the password in ${passwordFile("influxdb")}. ${fix}`);
    }
    const fault = answer.error ?? answer.results?.[0]?.error ?? (status < 300 ? undefined : `status ${status}`);
    if (fault && fault !== "user already exists") throw new Error(fault);
    return !fault;
  } catch (cause) {
    throw new Error(`cannot set up the stack's InfluxDB at ${url}: ${messageOf(cause)}`, { cause });
  }
}
