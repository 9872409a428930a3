// The addresses of servers that the user runs.
import { InputError } from "../../base/errors.js";
import type { NatsAddress } from "../../proto/connection.js";
import type { LabOptions } from "./lab.js";

/** Secrets come from the environment alone, since a command line is public and a URL is printed. */
export function checkUrl(text: string, schemes: string[], secrets: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (text.includes("@")) throw new InputError(`a server's URL must hold no secret; use ${secrets}`);
  if (url?.hostname && schemes.includes(url.protocol) && !url.search) return text.replace(/\/+$/, "");
  throw new InputError(`a server's URL must look like ${schemes[0]}//host:port`);
}

export function natsFrom(urls: string | undefined): NatsAddress | undefined {
  if (!urls) return undefined;
  const checked = urls.split(",").map((url) => checkUrl(url.trim(), ["nats:", "tls:"], "RTBED_NATS_TOKEN"));
  return { url: checked.join(), token: process.env.RTBED_NATS_TOKEN };
}

export function influxFrom(url: string | undefined): LabOptions["influx"] {
  const { env } = process;
  return {
    url: url && checkUrl(url, ["http:", "https:"], "RTBED_INFLUX_USER and RTBED_INFLUX_PASSWORD"),
    database: env.RTBED_INFLUX_DATABASE || "rtbed",
    org: env.RTBED_INFLUX_ORG,
    token: env.RTBED_INFLUX_TOKEN,
    user: env.RTBED_INFLUX_USER,
    password: env.RTBED_INFLUX_PASSWORD,
  };
}
