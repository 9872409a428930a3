// A lab's own NATS and InfluxDB, on loopback, with all their files in its folder.
import { mkdir, writeFile } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { keptSecret, readIfPresent } from "../../base/files.js";
import type { NatsAddress } from "../../proto/connection.js";
import { type Needed, obtain, type Search } from "./programs.js";
import type { Child, Supervisor } from "./supervisor.js";

export const NATS_SERVER: Needed = {
  program: "nats-server",
  package: "nats-server",
  otherwise: 'Install nats-server 2.9 or later ("sudo apt install nats-server", or from nats.io) and put it on PATH.',
};

export const INFLUXD: Needed = {
  program: "influxd",
  package: "influxdb",
  // Later generations take other flags and need a set-up. Debian's build may print no number at all.
  version: /^(?!.*InfluxDB (OSS )?v?[2-9]\.)/s,
  otherwise: 'Install InfluxDB 1.x ("sudo apt install influxdb"), or name a running server with --influx URL.',
};

export interface ServiceOptions extends Search {
  folder: string;
  supervisor: Supervisor;
  /** Tried before any free one. */
  port?: number | undefined;
}

const HOST = "127.0.0.1";
const ATTEMPTS = 3;

/** Makes a token on first use and keeps it, so that agents outlast a restart of the lab. */
export async function startNats(options: ServiceOptions): Promise<{ address: NatsAddress; child: Child }> {
  const { folder } = options;
  const program = await obtain(NATS_SERVER, options);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const token = await keptSecret(join(folder, "token"));
  const [config, log] = [join(folder, "nats.conf"), join(folder, "nats.log")];
  await writeFile(config, `authorization { token: "${token}" }\n`, { mode: 0o600 });
  return onFreePort(options, async (port) => {
    const command = [program, "-c", config, "-a", HOST, "-p", `${port}`, "--jetstream", "--store_dir", folder];
    const child = options.supervisor.start("nats-server", command, log);
    await child.awaitReady(() => readIfPresent(log)?.includes("Server is ready") ?? false, options.signal);
    return { address: { url: `nats://${HOST}:${port}`, token }, child };
  });
}

export async function startInflux(options: ServiceOptions): Promise<{ url: string; child: Child }> {
  const { folder } = options;
  const program = await obtain(INFLUXD, options);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const [config, log] = [join(folder, "influxdb.conf"), join(folder, "influxd.log")];
  return onFreePort(options, async (port) => {
    await writeFile(config, influxConfig(folder, port, await freePort()));
    // Without the caller's environment, where INFLUXDB_* would override the file.
    const child = options.supervisor.start("influxd", [program, "run", "-config", config], log, {});
    const url = `http://${HOST}:${port}`;
    await child.awaitReady(() => answersPing(url), options.signal);
    return { url, child };
  });
}

/** Upstream's build and Debian's each have their own key for usage reports. */
function influxConfig(folder: string, httpPort: number, backupPort: number): string {
  const path = (name: string): string => JSON.stringify(join(folder, name));
  return `reporting-disabled = true
reporting-enabled = false
bind-address = "${HOST}:${backupPort}"
[meta]
dir = ${path("meta")}
[data]
dir = ${path("data")}
wal-dir = ${path("wal")}
query-log-enabled = false
[monitor]
store-enabled = false
[continuous_queries]
enabled = false
[logging]
level = "warn"
[http]
bind-address = "${HOST}:${httpPort}"
log-enabled = false
pprof-enabled = false
`;
}

function answersPing(url: string): Promise<boolean> {
  return fetch(`${url}/ping`, { signal: AbortSignal.timeout(1000) }).then(
    ({ ok }) => ok,
    () => false,
  );
}

/** Another process may take a port between its being found and its being used, so a failure for that is tried again. */
async function onFreePort<T>({ port }: ServiceOptions, start: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(await freePort(attempt === 1 ? port : 0));
    } catch (error) {
      if (attempt === ATTEMPTS || !String(error).includes("address already in use")) throw error;
    }
  }
}

/** `wanted` if it is free, or else any. */
export function freePort(wanted = 0): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer();
    server.once("error", (error) => (wanted === 0 ? reject(error) : resolve(freePort())));
    server.listen(wanted, HOST, () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
