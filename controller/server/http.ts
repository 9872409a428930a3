import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { codeOf } from "../../base/errors.js";
import type { ApiAddress } from "../api.js";
import { routes, type Served } from "./routes.js";

const HOST = "127.0.0.1";
const MAX_CONNECTIONS = 1000;

export class ApiServer {
  private constructor(
    private readonly server: Server,
    readonly address: ApiAddress,
  ) {}

  /** On `port` if that is free, and else on any. */
  static async start(served: Served, token: string, port = 0): Promise<ApiServer> {
    const server = createServer(getRequestListener(routes(served, token).fetch, { overrideGlobalObjects: false }));
    server.maxConnections = MAX_CONNECTIONS;
    await once(server.listen(port, HOST), "listening").catch((error) => {
      if (codeOf(error) !== "EADDRINUSE") throw error;
      return once(server.listen(0, HOST), "listening");
    });
    return new ApiServer(server, { url: `http://${HOST}:${(server.address() as AddressInfo).port}`, token });
  }

  async stop(): Promise<void> {
    const closed = once(this.server.close(), "close");
    this.server.closeAllConnections();
    await closed;
  }
}
