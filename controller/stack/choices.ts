// Reads the options of "rtbed stack up".
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { resolve } from "node:path";
import { codeOf, InputError } from "../../base/errors.js";
import { quote, suggest } from "../../base/text.js";
import { within } from "../../base/wait.js";
import { listeningFrom } from "../fleet/access/listening.js";
import { IMAGE } from "./compose-schema.js";
import { type Choices, NO_CHOICES, SERVICE_PORTS } from "./settings.js";

export interface ChoiceOptions {
  listen?: string;
  advertise?: string;
  port?: string[];
  image?: string[];
  file?: string;
  defaults?: boolean;
}

const LOOKUP_LIMIT_MS = 15_000;

/** What is not given stays as it was, so that a plain `up` does not shut the nodes out. Throws InputError. */
export async function choicesFrom(options: ChoiceOptions, earlier: Choices): Promise<Choices> {
  const base = options.defaults ? NO_CHOICES : earlier;
  const listening = listeningFrom(options.listen, options.advertise);
  const ports = perService("--port", options.port, "grafana=3001", (text) =>
    /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65535 ? Number(text) : undefined,
  );
  const images = perService("--image", options.image, "nats=nats:2.14.5-alpine", (text) => IMAGE.exec(text)?.[0]);
  if (listening?.port && (ports.nats ?? listening.port) !== listening.port)
    throw new InputError("--listen and --port give NATS two different ports");
  return {
    ...base,
    ...(options.file !== undefined && { file: resolve(options.file) }),
    ...(listening && {
      address: await addressOf(listening.host),
      advertised: listening.advertised ?? (isIP(listening.host) ? undefined : { host: listening.host }),
    }),
    ports: { ...base.ports, ...ports, ...(listening?.port && { nats: listening.port }) },
    images: { ...base.images, ...images },
  };
}

function perService<T>(
  option: string,
  given: string[] | undefined,
  example: string,
  read: (text: string) => T | undefined,
): Record<string, T> {
  const known = Object.keys(SERVICE_PORTS);
  const entries = (given ?? []).map((pair) => {
    const [, service = "", text = ""] = /^([^=]*)=(.*)$/.exec(pair) ?? [];
    const value = read(text);
    if (value === undefined) throw new InputError(`${option} ${quote(pair)} must look like ${example}`);
    if (!known.includes(service))
      throw new InputError(`${option} knows no service ${quote(service)}; ${suggest(service, known)}`);
    return [service, value];
  });
  return Object.fromEntries(entries);
}

/** Docker publishes at addresses, not at names. */
async function addressOf(host: string): Promise<string> {
  try {
    return (await within(lookup(host), LOOKUP_LIMIT_MS, "the look-up")).address;
  } catch (error) {
    throw new InputError(`cannot listen on ${host}: its address is not known (${codeOf(error) ?? "no answer"})`);
  }
}
