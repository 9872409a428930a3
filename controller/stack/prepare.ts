// Makes the files that deploy/compose.yaml mounts, and the variables that it reads.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { chmod, mkdir, readFile } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { keptSecret, replaceFile } from "../../base/files.js";
import { PACKAGE_ROOT } from "../../base/version.js";
import { Keyring, type ServerView } from "../fleet/access/keyring.js";
import { findLab, keyringFolder } from "../fleet/standing-lab.js";
import { dashboardFiles, writeFiles } from "../grafana/provisioning.js";
import { type Choices, passwordFile, stackFolder } from "./settings.js";
import type { Variables } from "./variables.js";

const shipped = (name: string): string => fileURLToPath(new URL(`deploy/${name}`, PACKAGE_ROOT));

export const composeFileOf = ({ file }: Choices): string => file ?? shipped("compose.yaml");

/** It has to agree with deploy/compose.yaml. */
export const CONTAINER_VIEW: ServerView = {
  keyring: "/etc/rtbed",
  store: "/data",
  config: "stack.conf",
  monitor: "127.0.0.1:8222",
};

/** The stack's folder must exist. Secrets and keys that are there already stay. */
export async function prepare(project: string, { address, ports, images }: Choices): Promise<Variables> {
  await mkdir(keyringFolder(), { recursive: true, mode: 0o700 });
  // A lab on the stack keeps the configuration itself, and may be changing it now.
  if (!findLab()?.stack || !existsSync(join(keyringFolder(), CONTAINER_VIEW.config)))
    await Keyring.open(keyringFolder(), CONTAINER_VIEW);
  await keptSecret(passwordFile("influxdb"));
  const perService = (suffix: string, values: object): Variables =>
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [`RTBED_STACK_${name.toUpperCase()}_${suffix}`, `${value}`]),
    );
  return {
    COMPOSE_PROJECT_NAME: project,
    RTBED_STACK_KEYRING: keyringFolder(),
    RTBED_STACK_DATA_SOURCE: await copyDataSource(),
    RTBED_STACK_DASHBOARDS: await copyDashboards(),
    RTBED_STACK_GRAFANA_PASSWORD: await keptSecret(passwordFile("grafana")),
    RTBED_STACK_READER_PASSWORD: await keptSecret(passwordFile("reader")),
    ...(address && { RTBED_STACK_NATS_ADDRESS: isIP(address) === 6 ? `[${address}]` : address }),
    ...perService("PORT", ports),
    ...perService("IMAGE", images),
  };
}

const digestOf = (content: string | Buffer): string => createHash("sha256").update(content).digest("hex").slice(0, 8);

/**
 * A copy, because Grafana's user must be able to read it whatever the umask was. Its name follows its content, so that
 * a change makes Grafana's container anew.
 */
async function copyDataSource(): Promise<string> {
  const content = await readFile(shipped("grafana-data-source.yaml"));
  const file = join(stackFolder(), `data-source-${digestOf(content)}.yaml`);
  if (!existsSync(file)) await replaceFile(file, content);
  await chmod(file, 0o644);
  return file;
}

/** Likewise, with the file that provisions them. */
async function copyDashboards(): Promise<string> {
  const files = dashboardFiles();
  const folder = join(stackFolder(), `dashboards-${digestOf(JSON.stringify([...files]))}`);
  await writeFiles(folder, new Map([...files].filter(([name]) => !existsSync(join(folder, name)))));
  return folder;
}
