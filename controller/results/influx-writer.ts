import { HttpError, InfluxDB, setLogger } from "@influxdata/influxdb-client";
import { ignore, messageOf } from "../../base/errors.js";
import { askHttp } from "../../base/http.js";

export interface InfluxConfig {
  url: string;
  /** The bucket, in 2.x. */
  database: string;
  /** For 2.x and 3.x. */
  token?: string | undefined;
  /** With it, the 2.x API is used. */
  org?: string | undefined;
  /** For 1.x. */
  user?: string | undefined;
  password?: string | undefined;
}

/** The server read the points and will never take them. Some may have been stored. */
export class RejectedError extends Error {}

export const BATCH_LINES = 5000;
const MAX_UNDER_WAY = 3;
const REQUEST_LIMIT_MS = 5000;

// Each failure is thrown to the caller, so the client's own log would only repeat it.
setLogger({ error: ignore, warn: ignore });

/** Resolves only when the server has the points. The client's buffering and retrying lose data, and go unused. */
export class InfluxWriter {
  readonly #client: InfluxDB;
  readonly #headers: Record<string, string>;

  constructor(readonly config: InfluxConfig) {
    const { url, token, user, password } = config;
    const basic = user && `Basic ${Buffer.from(`${user}:${password ?? ""}`).toString("base64")}`;
    const authorization = token ? `Token ${token}` : basic;
    this.#headers = authorization ? { authorization } : {};
    this.#client = new InfluxDB({ url, timeout: REQUEST_LIMIT_MS, headers: this.#headers });
  }

  write(lines: readonly string[]): Promise<void> {
    return this.writeAll([lines]);
  }

  /** The next lines are made while the server works on the last. A rejection holds up none of the others. */
  async writeAll(pieces: AsyncIterable<readonly string[]> | Iterable<readonly string[]>): Promise<void> {
    const underWay: Promise<void>[] = [];
    let rejection: RejectedError | undefined;
    try {
      for await (const lines of pieces) {
        for (let start = 0; start < lines.length; start += BATCH_LINES) {
          const sending = this.#writeBatch(lines.slice(start, start + BATCH_LINES).join("\n")).catch((error) => {
            if (!(error instanceof RejectedError)) throw error;
            rejection ??= error;
          });
          sending.catch(ignore);
          if (underWay.push(sending) >= MAX_UNDER_WAY) await underWay.shift();
        }
      }
      for (const sending of underWay) await sending;
      if (rejection) throw rejection;
    } finally {
      await Promise.allSettled(underWay);
    }
  }

  async #writeBatch(body: string): Promise<void> {
    try {
      await this.#send(body).catch(async (error) => {
        if (statusOf(error) !== 404 || !(await this.#createDatabase())) throw error;
        await this.#send(body);
      });
    } catch (cause) {
      const message = describe(cause);
      throw [400, 413, 422].includes(statusOf(cause)) ? new RejectedError(message) : new Error(message, { cause });
    }
  }

  async #send(body: string): Promise<void> {
    const { url, org, database } = this.config;
    const name = encodeURIComponent(database);
    const path = org ? `/api/v2/write?org=${encodeURIComponent(org)}&bucket=${name}` : `/write?db=${name}`;
    const options = {
      method: "POST",
      headers: { "content-type": "text/plain; charset=utf-8" },
      // Within one machine, packing only takes CPU time from what is measured.
      ...(!/^(127\.[\d.]+|localhost|\[::1\])$/.test(new URL(url).hostname) && { gzipThreshold: 1000 }),
    };
    let status: number | undefined;
    await this.#client.transport.request(`${path}&precision=ns`, body, options, (_, code) => {
      status = code;
    });
    if (status !== 204 && status !== 201) throw new Error(`it answered ${status}, as InfluxDB would not`);
  }

  /** Only 1.x needs and allows this: 3.x creates a database on the first write, and a 2.x bucket is made by hand. */
  async #createDatabase(): Promise<boolean> {
    if (this.config.org) return false;
    const name = this.config.database.replace(/["\\]/g, "\\$&");
    const { status } = await askHttp(`${this.config.url.replace(/\/+$/, "")}/query`, {
      headers: this.#headers,
      body: new URLSearchParams({ q: `CREATE DATABASE "${name}"` }),
      limitMs: REQUEST_LIMIT_MS,
    });
    return status < 300;
  }
}

function statusOf(error: unknown): number {
  return error instanceof HttpError ? error.statusCode : 0;
}

function describe(error: unknown): string {
  const status = statusOf(error);
  const text = messageOf(error).replace(/\s+/g, " ").trim().slice(0, 300) || "no connection";
  const hint = status === 401 || status === 403 ? "; check RTBED_INFLUX_TOKEN, or the user and password" : "";
  return `${status && !text.startsWith(`${status}`) ? `${status} ` : ""}${text}${hint}`;
}
