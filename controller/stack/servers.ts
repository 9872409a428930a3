// The running stack, as a lab uses it. Addresses are read from the containers, so Compose may have made them.
import { Door } from "../fleet/access/door.js";
import { Keyring } from "../fleet/access/keyring.js";
import { formatEndpoint, isWildcard, natsUrl } from "../fleet/access/listening.js";
import { keyringFolder } from "../fleet/standing-lab.js";
import type { InfluxConfig } from "../results/influx-writer.js";
import { type Container, type Published, publishedBy, serviceOf, stateOf } from "./containers.js";
import { Engine } from "./engine.js";
import { setUpInflux } from "./influx-users.js";
import { CONTAINER_VIEW } from "./prepare.js";
import { readSettings, SERVICE_PORTS, type ServiceName } from "./settings.js";

/** Where one of rtbed's own services is published. Undefined for any other, and for one that does not run. */
function endpointOf(container: Container): Published | undefined {
  const own = `${SERVICE_PORTS[serviceOf(container) as ServiceName]}/tcp`;
  return publishedBy(container).find(({ target }) => target === own);
}

/** Where this machine reaches it. */
export function urlOf(container: Container): string | undefined {
  const { host: published, port } = endpointOf(container) ?? {};
  if (!published || !port) return undefined;
  const host = !isWildcard(published) ? published : published === "::" ? "::1" : "127.0.0.1";
  return serviceOf(container) === "nats" ? natsUrl("tls", host, port) : `http://${formatEndpoint(host, port)}`;
}

async function running(engine: Engine, name: ServiceName): Promise<Container> {
  const container = (await engine.containers()).find((one) => serviceOf(one) === name);
  const state = container ? stateOf(container) : "absent";
  if (container?.State.Status !== "running") throw new Error(`the stack's ${name} is ${state}; run "rtbed stack up"`);
  if (!urlOf(container)) throw new Error(`the stack's ${name} does not publish its port ${SERVICE_PORTS[name]}`);
  return container;
}

export async function stackInflux(): Promise<InfluxConfig> {
  return setUpInflux(urlOf(await running(await Engine.open(readSettings().project), "influxdb"))!);
}

/** For the one process that holds the lab's folder. */
export async function stackDoor(): Promise<Door> {
  const { project, choices } = readSettings();
  const engine = await Engine.open(project);
  const nats = await running(engine, "nats");
  const keyring = await Keyring.open(keyringFolder(), CONTAINER_VIEW);
  keyring.server = {
    url: urlOf(nats)!,
    // From inside, because Docker takes any signal that it sends for a stop by hand, and gives up restarting.
    reload: async () => engine.execute((await running(engine, "nats")).Id, ["nats-server", "--signal", "reload=1"]),
  };
  // The keys may have changed since the server read them, under a lab that had a server of its own.
  await keyring.enforce();
  const { host, port } = endpointOf(nats)!;
  return Door.keyed(keyring, { host, advertised: choices.advertised }, port);
}
