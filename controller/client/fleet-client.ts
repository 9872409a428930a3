import { resolve } from "node:path";
import type { Access, NodeKey, Upgraded } from "../api.js";
import type { Transport } from "./transport.js";

/** A lab's keys and its agents' releases. */
export class FleetClient {
  constructor(private readonly transport: Transport) {}

  access(): Promise<Access> {
    return this.transport.get("/access");
  }

  keys(): Promise<NodeKey[]> {
    return this.transport.get("/keys");
  }

  /** Lets the holder of this key be the node, in place of any other. Refused while that node is online. */
  async admit(node: string, publicKey: string): Promise<void> {
    await this.transport.post("/keys", { node, public_key: publicKey });
  }

  /** Cuts the node off at once. */
  async revoke(node: string): Promise<void> {
    await this.transport.post("/revoke", { node });
  }

  /** Takes a node that is gone off the list. */
  async forget(node: string): Promise<void> {
    await this.transport.post("/forget", { node });
  }

  /** For an idle node. `trial` is the time that the new agent has to come online, such as 1min. */
  upgrade(node: string, bundle: string, trial?: string): Promise<Upgraded> {
    return this.transport.post("/upgrade", { node, bundle: resolve(bundle), trial });
  }
}
