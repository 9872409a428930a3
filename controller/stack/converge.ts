// Brings the engine to what a Compose file says, and touches only what differs.
import { unique } from "../../base/collections.js";
import { InputError, ignore } from "../../base/errors.js";
import { pause } from "../../base/wait.js";
import { formatQuantity } from "../../proto/units.js";
import { formatEndpoint } from "../fleet/access/listening.js";
import { freePort } from "../fleet/services.js";
import type { Compose, Service } from "./compose-schema.js";
import { type Container, isReady, LABEL, planContainer, publishedBy, serviceOf, stateOf } from "./containers.js";
import type { Engine } from "./engine.js";

export type Change = "unchanged" | "created" | "recreated" | "started" | "removed";

export interface Progress {
  /** A line that the next one may replace. */
  status(text: string): void;
  changed(service: string, change: Change): void;
}

const POLL_MS = 250;
const SLACK_MS = 120_000;

/** By state, for a container that is as the file says. */
const REMEDIES: Record<string, "start" | "restart"> = {
  exited: "start",
  // A pause leaves it marked as unhealthy.
  paused: "restart",
  restarting: "restart",
  unhealthy: "restart",
};

/** Resolves once every service is healthy. Ports and images are checked before any container is touched. */
export async function converge(engine: Engine, compose: Compose, progress: Progress): Promise<void> {
  const services = new Map(Object.entries(compose.services));
  const existing = await engine.containers();
  await checkPorts(services, existing);
  const imageIds = new Map<string, string>();
  for (const image of unique([...services.values()].map(({ image }) => image)))
    imageIds.set(image, await obtainImage(engine, image, progress));
  const plans = new Map(
    [...services].map(([name, one]) => [name, planContainer(engine.project, name, one, imageIds.get(one.image)!)]),
  );

  const networkIsNew = await engine.ensureNetwork();
  for (const volume of Object.keys(compose.volumes)) await engine.ensureVolume(volume);
  // One that never started may have lost its network in the attempt.
  const kept = existing.filter(
    (container) =>
      !networkIsNew &&
      !["created", "dead"].includes(container.State.Status) &&
      container.Config.Labels[LABEL.hash] === plans.get(serviceOf(container))?.Labels[LABEL.hash],
  );
  // All go before any comes, since a port may move from one service to another.
  for (const container of existing.filter((one) => !kept.includes(one))) {
    progress.status(`Stopping ${serviceOf(container)}`);
    await engine.remove(container);
    if (!services.has(serviceOf(container))) progress.changed(serviceOf(container), "removed");
  }

  await inOrder(services, async (name, service) => {
    progress.status(`Starting ${name}`);
    const container = kept.find((one) => serviceOf(one) === name);
    const id = container?.Id ?? (await engine.create(plans.get(name)!));
    const action = container ? REMEDIES[stateOf(container)] : "start";
    if (action) await engine.control(action, id, name);
    const replaced = existing.some((one) => serviceOf(one) === name);
    const change = container ? (action ? "started" : "unchanged") : replaced ? "recreated" : "created";
    return () => awaitHealth(engine, id, name, service).then(() => progress.changed(name, change));
  });
}

/**
 * Starts each service as soon as its conditions hold. `start` gives the wait for its health. A failure stops only those
 * that depend on it, and all causes are thrown together.
 */
async function inOrder(
  services: ReadonlyMap<string, Service>,
  start: (name: string, service: Service) => Promise<() => Promise<void>>,
): Promise<void> {
  type Stages = Record<"service_started" | "service_healthy", Promise<unknown>>;
  const stages = new Map<string, Stages>();
  const stagesOf = (name: string): Stages => {
    if (!stages.has(name)) {
      const service = services.get(name)!;
      const conditions = Object.entries(service.depends_on).map(([other, { condition }]) => stagesOf(other)[condition]);
      const started = Promise.all(conditions).then(() => start(name, service));
      stages.set(name, { service_started: started, service_healthy: started.then((healthy) => healthy()) });
    }
    return stages.get(name)!;
  };
  const results = await Promise.allSettled([...services.keys()].map((name) => stagesOf(name).service_healthy));
  const faults = unique<Error>(results.flatMap((result) => (result.status === "rejected" ? [result.reason] : [])));
  if (faults.length > 1) throw new Error(faults.map(({ message }) => message).join("\n"));
  if (faults[0]) throw faults[0];
}

/** What cannot be tried from here, such as a port that needs root, is left for the engine to refuse. */
async function checkPorts(services: ReadonlyMap<string, Service>, existing: readonly Container[]): Promise<void> {
  const own = existing.flatMap(publishedBy).map(({ port }) => port);
  for (const [name, { ports }] of services) {
    for (const { host: given, port, target } of ports.filter((one) => one.target.endsWith("/tcp"))) {
      const host = given || "0.0.0.0";
      const refusal = `${name} cannot publish its port ${Number.parseInt(target, 10)} at ${formatEndpoint(host, port)}`;
      const free = await freePort(port, host).catch((cause) => {
        throw new InputError(`${refusal}: this machine has no such address`, { cause });
      });
      if (free !== port && port >= 1024 && !own.includes(port))
        throw new Error(`${refusal}: it is taken. Stop what uses it, or give --port ${name}=${free}.`);
    }
  }
}

async function obtainImage(engine: Engine, image: string, { status }: Progress): Promise<string> {
  const present = await engine.imageId(image);
  if (present) return present;
  status(`Pulling ${image}`);
  await engine.pull(image, (bytes) => status(`Pulling ${image}: ${formatQuantity(bytes, "bytes")}`));
  const pulled = await engine.imageId(image);
  if (pulled) return pulled;
  throw new Error(`Docker's pull of the image ${image} broke off`);
}

/** Throws with the last check's output and the end of the container's log. */
async function awaitHealth(engine: Engine, id: string, name: string, { healthcheck }: Service): Promise<void> {
  const { start_period = 0, retries = 0, interval = 0, timeout = 0 } = healthcheck ?? {};
  const end = performance.now() + (start_period + (retries + 1) * (interval + timeout)) / 1e6 + SLACK_MS;
  let restarts: number | undefined;
  for (; ; await pause(POLL_MS, engine.signal)) {
    const container = await engine.inspect(id);
    if (!container) throw new Error(`${name} was removed while it started`);
    restarts ??= container.RestartCount;
    const state = container.RestartCount > restarts ? "restarting" : stateOf(container);
    if (isReady(state)) return;
    if (state === "starting" && performance.now() < end) continue;
    const log = (await engine.lastWords(id).catch(ignore)) ?? [];
    throw new Error([`${name} ${describeFault(state, container)}`, ...log].join("\n  "));
  }
}

function describeFault(state: string, { State }: Container): string {
  if (state === "starting") return "did not get healthy in time";
  if (state === "unhealthy") {
    const check = State.Health?.Log.at(-1);
    return `is unhealthy: its check ended with code ${check?.ExitCode}. ${check?.Output ?? ""}`.trim();
  }
  if (State.OOMKilled) return "ran out of memory";
  if (State.Status === "running") return "exited, and was started again";
  return State.Paused ? "is paused" : `exited with code ${State.ExitCode}`;
}
