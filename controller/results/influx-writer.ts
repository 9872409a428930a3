import { HttpError, InfluxDB, type Point, setLogger } from "@influxdata/influxdb-client";
import { ignore, messageOf } from "../../base/errors.js";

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

const BATCH_POINTS = 2000;
const REQUEST_LIMIT_MS = 5000;

// Each failure is thrown to the caller, so the client's own log would only repeat it.
setLogger({ error: ignore, warn: ignore });

/** Resolves only when the server has the points. The client's own buffering and retrying lose data, and are off. */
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

  async write(points: readonly Point[]): Promise<void> {
    for (let start = 0; start < points.length; start += BATCH_POINTS) {
      const batch = points.slice(start, start + BATCH_POINTS);
      try {
        await this.#send(batch).catch(async (error) => {
          if (statusOf(error) !== 404 || !(await this.#createDatabase())) throw error;
          await this.#send(batch);
        });
      } catch (cause) {
        const message = describe(cause);
        throw [400, 413, 422].includes(statusOf(cause)) ? new RejectedError(message) : new Error(message, { cause });
      }
    }
  }

  async #send(points: Point[]): Promise<void> {
    const { org, database } = this.config;
    const api = this.#client.getWriteApi(org ?? "", database, "ns", {
      maxRetries: 0,
      flushInterval: 0,
      batchSize: BATCH_POINTS + 1,
      maxBatchBytes: Number.MAX_SAFE_INTEGER,
    });
    if (!org) api.path = `/write?${new URLSearchParams({ db: database, precision: "ns" })}`;
    api.writePoints(points);
    try {
      await api.flush();
    } finally {
      api.dispose();
    }
  }

  /** Only 1.x needs and allows this: 3.x creates a database on the first write, and a 2.x bucket is made by hand. */
  async #createDatabase(): Promise<boolean> {
    if (this.config.org) return false;
    const name = this.config.database.replace(/["\\]/g, "\\$&");
    const response = await fetch(`${this.config.url.replace(/\/+$/, "")}/query`, {
      method: "POST",
      headers: this.#headers,
      body: new URLSearchParams({ q: `CREATE DATABASE "${name}"` }),
      signal: AbortSignal.timeout(REQUEST_LIMIT_MS),
    });
    await response.body?.cancel();
    return response.ok;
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
