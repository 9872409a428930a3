// Puts the dashboards into a running Grafana, over its HTTP API.
import { isDeepStrictEqual } from "node:util";
import { isMapping } from "../../base/collections.js";
import { codeOf, messageOf } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { InfluxConfig } from "../results/influx-writer.js";
import { dataSourceOf } from "./provisioning.js";
import { DATA_SOURCE_UID, FOLDER_UID, readDashboard, shippedNames, uidOf } from "./shipped.js";

const REQUEST_LIMIT_MS = 20_000;
const MAX_ANSWER_BYTES = 16 * 2 ** 20;

export const LOGIN_VARIABLES = "RTBED_GRAFANA_TOKEN, or RTBED_GRAFANA_USER and RTBED_GRAFANA_PASSWORD";

export interface GrafanaLogin {
  token?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
}

/** `provisioned`: it differs, but Grafana takes it from a file and lets nobody else change it. */
export type Outcome = "created" | "updated" | "unchanged" | "provisioned";

type Json = Record<string, unknown>;

export class Grafana {
  readonly #headers: Record<string, string>;

  constructor(
    readonly url: string,
    { token, user, password = "" }: GrafanaLogin,
  ) {
    const basic = user && `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
    const authorization = token ? `Bearer ${token}` : basic;
    this.#headers = { "content-type": "application/json", ...(authorization && { authorization }) };
  }

  /** A secret cannot be read back, so one that is there is always written again. */
  async putDataSource(influx: InfluxConfig): Promise<Outcome> {
    const path = `/api/datasources/uid/${DATA_SOURCE_UID}`;
    const found = await this.#find(path, "read the data source");
    if (found?.readOnly) return "provisioned";
    if (found) await this.#send("PUT", path, { ...found, user: "", ...dataSourceOf(influx) }, "change the data source");
    else await this.#send("POST", "/api/datasources", dataSourceOf(influx), "add the data source");
    return found ? "updated" : "created";
  }

  /** Yields each when it is done. One that is there stays in the folder that it was moved to. */
  async *putDashboards(): AsyncGenerator<{ name: string; outcome: Outcome }> {
    if (!(await this.#find(`/api/folders/${FOLDER_UID}`, "read the folder")))
      await this.#send("POST", "/api/folders", { uid: FOLDER_UID, title: FOLDER_UID }, "add the folder");
    for (const name of shippedNames()) yield { name, outcome: await this.#putDashboard(name) };
  }

  async #putDashboard(name: string): Promise<Outcome> {
    const dashboard: Json = JSON.parse(readDashboard(name));
    const found = await this.#find(`/api/dashboards/uid/${uidOf(name)}`, `read the dashboard ${name}`);
    const [stored, meta] = [found?.dashboard, found?.meta].map((part): Json => (isMapping(part) ? part : {}));
    // Grafana adds keys of its own, such as the version.
    if (Object.entries(dashboard).every(([key, value]) => isDeepStrictEqual(stored![key], value))) return "unchanged";
    if (meta!.provisioned) return "provisioned";
    const body = { dashboard, folderUid: meta!.folderUid ?? FOLDER_UID, overwrite: true, message: "rtbed dashboards" };
    await this.#send("POST", "/api/dashboards/db", body, `save the dashboard ${name}`);
    return found ? "updated" : "created";
  }

  /** Grafana may answer 403 for what does not exist. If rights are lacking, the write that follows says so. */
  async #find(path: string, purpose: string): Promise<Json | undefined> {
    const { status, answer } = await this.#request("GET", path);
    return status === 404 || status === 403 ? undefined : this.#accepted(status, answer, purpose);
  }

  async #send(method: string, path: string, body: object, purpose: string): Promise<void> {
    const { status, answer } = await this.#request(method, path, body);
    this.#accepted(status, answer, purpose);
  }

  #accepted(status: number, answer: Json | undefined, purpose: string): Json {
    if (status < 300 && answer) return answer;
    const said = typeof answer?.message === "string" ? ` ${quote(answer.message)}` : "";
    const advice =
      status === 401
        ? `; check ${LOGIN_VARIABLES}`
        : status === 403
          ? "; dashboards need the role Editor, and a data source needs Admin"
          : status < 400 || status === 404
            ? "; is that Grafana's own address, with the right scheme and path?"
            : "";
    throw new Error(`cannot ${purpose} at ${this.url}: the answer is ${status}${said}${advice}`);
  }

  /** A redirect is not followed, so the login goes to no other address. */
  async #request(method: string, path: string, body?: object): Promise<{ status: number; answer: Json | undefined }> {
    try {
      const response = await fetch(`${this.url}${path}`, {
        method,
        headers: this.#headers,
        body: body ? JSON.stringify(body) : null,
        redirect: "manual",
        signal: AbortSignal.timeout(REQUEST_LIMIT_MS),
      });
      return { status: response.status, answer: await jsonOf(response) };
    } catch (error) {
      const { cause = error } = error as Error;
      throw new Error(`cannot reach Grafana at ${this.url}: ${messageOf(cause) || codeOf(cause)}`);
    }
  }
}

/** Undefined for anything but a JSON object of a sane size. */
async function jsonOf({ body }: Response): Promise<Json | undefined> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_BYTES) return undefined;
    chunks.push(chunk);
  }
  try {
    const value: unknown = JSON.parse(Buffer.concat(chunks).toString());
    return isMapping(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
