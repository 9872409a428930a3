import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { ignore } from "../../base/errors.js";
import { pause } from "../../base/wait.js";
import { beacons, CLIENT, HEARTBEAT_MS } from "../../proto/calls.js";
import type { Connection } from "../../proto/connection.js";
import type { Beacon } from "../../proto/messages.js";

const DEAF_AFTER_MS = 2.5 * HEARTBEAT_MS;

/**
 * A controller's beacon. Its echo shows that the controller can hear its nodes. Another's shows a second controller,
 * which got in while this one could not answer, or the other way round; the younger of the two must go.
 */
export class Presence {
  /** Hears why this controller must stop. */
  onDisplaced: (cause: Error) => void = ignore;
  readonly #own: Beacon = { identity: randomUUID(), hostname: hostname(), startedMs: Date.now() };
  #echoAt = performance.now();
  #deafAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly connection: Connection) {
    connection.listen(beacons, CLIENT, (beacon) => this.#hear(beacon));
  }

  /** When it last could not hear: NATS was away, or this process stood still. Silence before that is not a node's. */
  get deafAt(): number {
    const now = performance.now();
    return now - this.#echoAt > DEAF_AFTER_MS ? now : this.#deafAt;
  }

  async announce(signal: AbortSignal): Promise<void> {
    for (; !signal.aborted; await pause(HEARTBEAT_MS, signal)) this.connection.tell(beacons, CLIENT, this.#own);
  }

  #hear({ identity, hostname, startedMs }: Beacon): void {
    const own = this.#own;
    if (identity === own.identity) [this.#deafAt, this.#echoAt] = [this.deafAt, performance.now()];
    else if (startedMs > 0 && (startedMs - own.startedMs || (identity < own.identity ? -1 : 1)) < 0)
      this.onDisplaced(new Error(`another controller, on ${hostname}, was using this NATS server first`));
  }
}
