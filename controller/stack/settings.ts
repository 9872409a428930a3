// What is kept of the stack on this machine. It loads nothing of Docker's, so any command may look.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { replaceJson } from "../../base/files.js";
import type { Endpoint } from "../fleet/access/listening.js";
import { homeFolder } from "../fleet/home.js";
import { FORMAT } from "../results/format.js";
import { readStored } from "../results/stored.js";

/** The services of deploy/compose.yaml, with the ports that they have inside their containers. */
export const SERVICE_PORTS = { nats: 4222, influxdb: 8086, grafana: 3000 } as const;

export type ServiceName = keyof typeof SERVICE_PORTS;

/** What the user has chosen. The Compose file has the defaults. */
export interface Choices {
  file?: string | undefined;
  /** The IP address at which NATS is published. */
  address?: string | undefined;
  advertised?: Endpoint | undefined;
  ports: Partial<Record<ServiceName, number>>;
  images: Partial<Record<ServiceName, string>>;
}

export interface Settings {
  /** Compose's name for the stack. Each RTBED_HOME has its own, so that users of one engine keep apart. */
  project: string;
  /** Those of the last `up` that succeeded. */
  choices: Choices;
  services: string[];
  /** Where that `up` found Grafana published. */
  grafana?: string | undefined;
}

export const NO_CHOICES: Choices = { ports: {}, images: {} };

export const stackFolder = (): string => join(homeFolder(), "stack");
export const envFile = (): string => join(stackFolder(), "compose.env");
export const passwordFile = (user: "influxdb" | "reader" | "grafana"): string =>
  join(stackFolder(), `${user}.password`);

const settingsFile = (): string => join(stackFolder(), "settings.json");

export const hasStack = (): boolean => existsSync(settingsFile());

export function readSettings(): Settings {
  if (hasStack()) return readStored<Settings & { format: number }>(settingsFile(), "services");
  const project = `rtbed-${createHash("sha256").update(homeFolder()).digest("hex").slice(0, 8)}`;
  return { project, choices: NO_CHOICES, services: Object.keys(SERVICE_PORTS) };
}

/** Where this machine reaches the stack's Grafana, if it has one. The engine is not asked. */
export function stackGrafana(): string | undefined {
  if (!hasStack()) return undefined;
  const { services, choices, grafana } = readSettings();
  if (!services.includes("grafana")) return undefined;
  return grafana ?? `http://127.0.0.1:${choices.ports.grafana ?? SERVICE_PORTS.grafana}`;
}

export function saveSettings(settings: Settings): Promise<void> {
  return replaceJson(settingsFile(), { format: FORMAT, ...settings }, 0o600);
}
