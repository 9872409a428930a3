import { createHash } from "node:crypto";
import { InputError } from "../../base/errors.js";
import { holdsWithin, Turns } from "../../base/wait.js";
import { agentCalls } from "../../proto/calls.js";
import type { Connection } from "../../proto/connection.js";
import { RELEASE_LIMIT_BYTES } from "../../proto/installation.js";
import type { Node } from "../../proto/messages.js";
import { readUserFile } from "../../proto/text-file.js";
import type { Upgraded } from "../api.js";
import type { Registry } from "./registry.js";

const FETCH_LIMIT_MS = 120_000;

/** For the old agent to start again. */
const RETURN_LIMIT_MS = 45_000;

/** Brings deployed agents to another release, over NATS. */
export class Upgrades {
  readonly #stores = new Turns();

  constructor(
    private readonly connection: Connection,
    private readonly registry: Registry,
  ) {}

  /** `trialMs` is how long the new agent has to come online. Throws if it was not switched at all, or is lost. */
  async upgrade(name: string, bundle: string, trialMs: number): Promise<Upgraded> {
    const nodeNow = (): Node | undefined => this.registry.list().find((node) => node.name === name);
    const before = nodeNow();
    if (!before?.online) throw new InputError(`${name} is ${before ? `offline: ${before.problem}` : "not in the lab"}`);
    if (!before.release) throw new InputError(`${name} was not deployed, so it runs whatever is installed there`);
    const bytes = readUserFile(bundle, RELEASE_LIMIT_BYTES);
    const release = createHash("sha256").update(bytes).digest("hex");
    if (before.release === release) return { outcome: "unchanged", release, cause: "" };

    await this.#stores.take(() => this.connection.putRelease(release, bytes));
    const registrations = this.registry.registrationsOf(name);
    const hasReturned = (): boolean =>
      this.registry.registrationsOf(name) > registrations && nodeNow()?.online === true;
    const order = { release, trialSeconds: Math.ceil(trialMs / 1000), id: `${release}-${Date.now()}` };
    await this.connection.insist(agentCalls.upgrade, name, order, { limitMs: FETCH_LIMIT_MS });
    if (!(await holdsWithin(hasReturned, trialMs + RETURN_LIMIT_MS))) {
      throw new Error(`${name} has not come back from its upgrade; "rtbed deploy" repairs it over SSH`);
    }
    const after = nodeNow()!;
    return after.release === release
      ? { outcome: "upgraded", release, cause: "" }
      : { outcome: "rolled back", release: after.release, cause: after.upgradeFault };
  }
}
