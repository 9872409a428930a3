// Reads --listen and --advertise.
import { isIP } from "node:net";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";

export interface Endpoint {
  host: string;
  port?: number | undefined;
}

/** How a lab is open to other machines. */
export interface Listening extends Endpoint {
  /** What agents dial. Without it, the address that it listens on or, for a wildcard, the one that they see it by. */
  advertised?: Endpoint | undefined;
}

export const isWildcard = (host: string): boolean => host === "0.0.0.0" || host === "::";

export function formatEndpoint(host: string, port: number): string {
  return `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
}

export function natsUrl(scheme: "nats" | "tls", host: string, port: number): string {
  return `${scheme}://${formatEndpoint(host, port)}`;
}

function parseEndpoint(text: string, option: string): Endpoint {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]*))(?::(\d{1,5}))?$/i.exec(text) ?? [];
  const host = isIP(text) ? text : (bracketed ?? (plain === "" && port ? "0.0.0.0" : plain));
  if (!host || /^[\d.]+$|^-/.test(host) !== (isIP(host) === 4) || Number(port) < 1 || Number(port) > 65535) {
    throw new InputError(
      `${option} ${quote(text)} must be an address or a host's name, and may end in a port, as in 0.0.0.0:4222`,
    );
  }
  return { host, port: port ? Number(port) : undefined };
}

/** Undefined for a lab that stays on loopback. Throws InputError. */
export function listeningFrom(listen: string | undefined, advertise: string | undefined): Listening | undefined {
  const advertised = advertise === undefined ? undefined : parseEndpoint(advertise, "--advertise");
  if (advertised && isWildcard(advertised.host))
    throw new InputError("--advertise must be something that nodes can dial, not a wildcard");
  if (listen !== undefined) return { ...parseEndpoint(listen, "--listen"), advertised };
  if (advertised) throw new InputError("--advertise needs --listen, such as --listen 0.0.0.0");
  return undefined;
}
