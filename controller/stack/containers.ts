// What Compose would make of a service, in the engine's terms, and what it has become. No I/O.
import { createHash } from "node:crypto";
import type { ContainerCreateOptions, ContainerInspectInfo } from "dockerode";
import { groupBy } from "../../base/collections.js";
import type { Service } from "./compose-schema.js";

export const LABEL = {
  project: "com.docker.compose.project",
  service: "com.docker.compose.service",
  number: "com.docker.compose.container-number",
  oneOff: "com.docker.compose.oneoff",
  version: "com.docker.compose.version",
  hash: "com.docker.compose.config-hash",
  network: "com.docker.compose.network",
  volume: "com.docker.compose.volume",
} as const;

export type Container = ContainerInspectInfo;
export type ContainerPlan = ContainerCreateOptions & { name: string; Labels: Record<string, string> };

export interface Published {
  host: string;
  port: number;
  /** In the container, as in `4222/tcp`. */
  target: string;
}

export const networkName = (project: string): string => `${project}_default`;
export const volumeName = (project: string, volume: string): string => `${project}_${volume}`;

/** Its hash label changes exactly when the container has to be made again, as for another image under the same tag. */
export function planContainer(project: string, name: string, service: Service, imageId: string): ContainerPlan {
  const { healthcheck, logging } = service;
  const ports = [...groupBy(service.ports, ({ target }) => target)];
  const options: ContainerCreateOptions = {
    Image: service.image,
    Entrypoint: service.entrypoint,
    Cmd: service.command,
    User: service.user,
    Env: Object.entries(service.environment)
      .map(([key, value]) => `${key}=${value}`)
      .sort(),
    ExposedPorts: Object.fromEntries(ports.map(([target]) => [target, {}])),
    StopTimeout: Math.ceil(service.stop_grace_period / 1e9),
    Healthcheck: healthcheck && {
      Test: healthcheck.test,
      Interval: healthcheck.interval,
      Timeout: healthcheck.timeout,
      Retries: healthcheck.retries,
      StartPeriod: healthcheck.start_period,
    },
    HostConfig: {
      NetworkMode: networkName(project),
      PortBindings: Object.fromEntries(
        ports.map(([target, all]) => [target, all.map(({ host, port }) => ({ HostIp: host, HostPort: `${port}` }))]),
      ),
      Mounts: service.volumes.map(({ type, source, target, read_only }) => ({
        Type: type,
        Source: type === "volume" ? volumeName(project, source) : source,
        Target: target,
        ReadOnly: read_only,
      })),
      RestartPolicy: { Name: service.restart },
      LogConfig: logging && { Type: logging.driver, Config: logging.options },
    },
    NetworkingConfig: { EndpointsConfig: { [networkName(project)]: { Aliases: [name] } } },
  };
  const Labels = {
    [LABEL.project]: project,
    [LABEL.service]: name,
    [LABEL.number]: "1",
    [LABEL.oneOff]: "False",
    // The generation whose names these are. Compose 1 crashes on a container that has none.
    [LABEL.version]: "2.0.0",
    [LABEL.hash]: createHash("sha256")
      .update(JSON.stringify([options, imageId]))
      .digest("hex"),
  };
  return { ...options, name: `${project}-${name}-1`, Labels };
}

export const serviceOf = ({ Config }: Container): string => Config.Labels[LABEL.service] ?? "";

/** `healthy`, `starting` or `unhealthy` while it runs with a health check; otherwise the engine's own word. */
export function stateOf({ State }: Container): string {
  return (State.Status === "running" && State.Health?.Status) || State.Status;
}

export const isReady = (state: string): boolean => state === "healthy" || state === "running";

/** Empty unless it runs. */
export function publishedBy({ NetworkSettings }: Container): Published[] {
  return Object.entries(NetworkSettings.Ports ?? {}).flatMap(([target, bindings]) =>
    (bindings ?? []).map(({ HostIp, HostPort }) => ({ host: HostIp, port: Number(HostPort), target })),
  );
}
