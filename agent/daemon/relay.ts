// Passes shipped files straight from one agent to another. Each transfer has a key of its own from the controller, which
// both authenticates and encrypts it, and a port that is open for it alone.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { connect, createServer, type TLSSocket } from "node:tls";
import { ignore } from "../../base/errors.js";
import { monotonicNs } from "../../base/wait.js";
import type { RelayFetch, RelayOffer, RelayPort, RelayTimes } from "../../proto/messages.js";
import type { InputStore } from "./inputs.js";

/** A Pi has no instructions for AES. */
const TLS = { ciphers: "ECDHE-PSK-CHACHA20-POLY1305", maxVersion: "TLSv1.2" } as const;

const SILENCE_LIMIT_MS = 10_000;
const REMEMBERED = 64;
const MAX_SAMPLE_BYTES = 16 * 1024 * 1024;

function watched(socket: TLSSocket): TLSSocket {
  return socket.setTimeout(SILENCE_LIMIT_MS, () => socket.destroy(new Error("the other node fell silent")));
}

export class Relay {
  /** By key, so that a repeated call gets the first one's answer. */
  readonly #calls = new Map<string, Promise<unknown>>();

  constructor(
    private readonly inputs: InputStore,
    private readonly ownAddress: () => Promise<string>,
  ) {}

  /** Without a name, it offers random bytes, for timing. */
  offer({ key, name, bytes }: RelayOffer): Promise<RelayPort> {
    return this.#once(key, async () => {
      const address = await this.ownAddress();
      if (!address) throw new Error("it has no IPv4 address");
      const path = name && this.inputs.pathOf(name);
      const sample = [randomBytes(path ? 0 : Math.min(bytes, MAX_SAMPLE_BYTES))];
      const server = createServer({ ...TLS, handshakeTimeout: SILENCE_LIMIT_MS, pskCallback: () => key }, (socket) => {
        server.close();
        pipeline(path ? createReadStream(path) : Readable.from(sample), watched(socket)).catch(ignore);
      });
      server.maxConnections = 4;
      setTimeout(() => server.close(), SILENCE_LIMIT_MS).unref();
      await once(server.on("error", ignore).listen(0, address), "listening");
      return { address, port: (server.address() as AddressInfo).port };
    });
  }

  fetch({ key, name, bytes, address, port }: RelayFetch): Promise<RelayTimes> {
    return this.#once(key, async () => {
      const credentials = {
        pskCallback: () => ({ psk: key, identity: "rtbed" }),
        checkServerIdentity: () => undefined,
      };
      const socket = watched(connect({ host: address, port, ...TLS, ...credentials }));
      try {
        await once(socket, "secureConnect");
        const startNs = monotonicNs();
        let endNs = startNs;
        socket.on("end", () => {
          endNs = monotonicNs();
        });
        await this.inputs.take(name, socket, bytes);
        return { transferNs: endNs - startNs, storeNs: monotonicNs() - endNs };
      } finally {
        socket.destroy();
      }
    });
  }

  #once<T>(key: Uint8Array, work: () => Promise<T>): Promise<T> {
    const id = Buffer.from(key).toString("hex");
    const call = this.#calls.get(id) ?? work();
    if (this.#calls.set(id, call).size > REMEMBERED) this.#calls.delete(this.#calls.keys().next().value!);
    return call as Promise<T>;
  }
}
