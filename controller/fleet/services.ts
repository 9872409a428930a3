// A lab's own NATS and InfluxDB, with all their files in its folder.

import { mkdir, readdir, writeFile } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { basename, dirname, join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { codeOf, InputError, messageOf } from "../../base/errors.js";
import { keptSecret, readIfPresent, replaceFile } from "../../base/files.js";
import { askHttp } from "../../base/http.js";
import type { NatsAddress } from "../../proto/connection.js";
import { Door } from "./access/door.js";
import { Keyring, SERVER_CONFIG } from "./access/keyring.js";
import { isWildcard, type Listening, natsUrl } from "./access/listening.js";
import { type Needed, obtain, type Search } from "./programs.js";
import type { Service } from "./revival.js";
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
export async function startNats(options: ServiceOptions): Promise<Service & { address: NatsAddress }> {
  const { folder } = options;
  const program = await obtain(NATS_SERVER, options);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const token = await keptSecret(join(folder, "token"));
  const config = join(folder, "nats.conf");
  await writeFile(config, `authorization { token: "${token}" }\n`, { mode: 0o600 });
  return onFreePort(options, HOST, async (port) => {
    const command = [program, "-c", config, "-a", HOST, "-p", `${port}`, "--jetstream", "--store_dir", folder];
    const again = (): Promise<Child> => runNats(options, command);
    return { address: { url: natsUrl("nats", HOST, port), token }, child: await again(), again };
  });
}

/** For other machines: with TLS, and a key for each agent. It keeps to its port, since deployed agents dial that. */
export async function startKeyedNats(options: ServiceOptions, listening: Listening): Promise<Service & { door: Door }> {
  const { folder, note } = options;
  const { host } = listening;
  const program = await obtain(NATS_SERVER, options);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const keyring = await Keyring.open(folder);
  const lastPort = Number(readIfPresent(join(folder, "port"))) || undefined;
  const wanted = listening.port ?? lastPort ?? options.port;
  const free = await freePort(wanted, host).catch((error) => {
    throw new InputError(
      `cannot listen on ${host}: ${codeOf(error) === "EADDRNOTAVAIL" ? "this machine has no such address" : messageOf(error)}`,
    );
  });
  if (free !== wanted && listening.port)
    throw new InputError(`cannot listen on port ${wanted} of ${host}: it is taken, or needs root`);
  return onFreePort({ ...options, port: wanted }, host, async (port) => {
    const again = async (): Promise<Child> => {
      const child = await runNats(options, [program, "-c", join(folder, SERVER_CONFIG), "-a", host, "-p", `${port}`]);
      keyring.server = {
        url: natsUrl("tls", isWildcard(host) ? HOST : host, port),
        reload: () => void child.process.kill("SIGHUP"),
      };
      return child;
    };
    const child = await again();
    if (lastPort && port !== lastPort)
      note?.(`warning: NATS has moved from port ${lastPort} to ${port}; deploy again, so that the nodes follow`);
    await replaceFile(join(folder, "port"), `${port}`);
    return { door: Door.keyed(keyring, listening, port), child, again };
  });
}

async function runNats({ folder, supervisor, signal }: ServiceOptions, command: string[]): Promise<Child> {
  const log = join(folder, "nats.log");
  const child = supervisor.start("nats-server", command, log);
  await child.awaitReady(() => readIfPresent(log)?.includes("Server is ready") ?? false, signal);
  return child;
}

export async function startInflux(options: ServiceOptions): Promise<Service & { url: string }> {
  const { folder } = options;
  const program = await obtain(INFLUXD, options);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const [config, log] = [join(folder, "influxdb.conf"), join(folder, "influxd.log")];
  return onFreePort(options, HOST, async (port) => {
    const url = `http://${HOST}:${port}`;
    const again = async (): Promise<Child> => {
      await replaceFile(config, influxConfig(folder, port, await freePort()));
      await closeWriteLogs(join(folder, "wal"));
      // Without the caller's environment, where INFLUXDB_* would override the file.
      const child = options.supervisor.start("influxd", [program, "run", "-config", config], log, {});
      await child.awaitReady(() => isServedFrom(url, config), options.signal);
      return child;
    };
    return { url, child: await again(), again };
  });
}

/**
 * InfluxDB 1.6 cuts a torn entry off its write-ahead log as it starts, and then goes on writing at the old end. All that
 * follows the hole is lost at its next start, and so on for good. An empty last segment makes it begin a new one.
 */
async function closeWriteLogs(folder: string): Promise<void> {
  const segments = (await readdir(folder, { recursive: true }).catch(() => [])).filter((name) =>
    /\/_\d+\.wal$/.test(name),
  );
  for (const [shard, names] of groupBy(segments, dirname)) {
    const next = 1 + Math.max(...names.map((name) => Number.parseInt(basename(name).slice(1), 10)));
    await writeFile(join(folder, shard, `_${`${next}`.padStart(5, "0")}.wal`), "");
  }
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

/** Two labs that start together find the same port free, so an answer on it may be from the other's server. */
async function isServedFrom(url: string, config: string): Promise<boolean> {
  try {
    const { text } = await askHttp(`${url}/debug/vars`, { limitMs: 5000 });
    return (JSON.parse(text) as { cmdline: string[] }).cmdline.includes(config);
  } catch {
    return false;
  }
}

/** Another process may take a port between its being found and its being used, so a failure for that is tried again. */
async function onFreePort<T>({ port }: ServiceOptions, host: string, start: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(await freePort(attempt === 1 ? port : 0, host));
    } catch (error) {
      if (attempt === ATTEMPTS || !String(error).includes("address already in use")) throw error;
    }
  }
}

/** `wanted` if it is free, or else any. */
export function freePort(wanted = 0, host = HOST): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer();
    server.once("error", (error) => (wanted === 0 ? reject(error) : resolve(freePort(0, host))));
    server.listen(wanted, host, () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
