import { InputError } from "../../../base/errors.js";
import type { NatsAddress } from "../../../proto/connection.js";
import { createKey, publicKeyOf } from "../../../proto/keys.js";
import type { Access, NodeKey } from "../../api.js";
import type { Keyring } from "./keyring.js";
import { isWildcard, type Listening } from "./listening.js";

/** How agents get into a lab's NATS server. */
export class Door {
  private constructor(
    /** The controller's own way in. */
    readonly address: NatsAddress,
    readonly access: Access,
    private readonly keyring?: Keyring,
  ) {}

  /** The lab's own server, on loopback, with one token. */
  static closed(address: NatsAddress): Door {
    return new Door(address, { kind: "closed" });
  }

  /** A server of the user's, whose token all share. */
  static foreign(address: NatsAddress): Door {
    return new Door(address, { kind: "token", url: address.url, token: address.token ?? "" });
  }

  /** With TLS, and a key for each agent. `port` is the one that the server got. */
  static keyed(keyring: Keyring, { host, advertised }: Listening, port: number): Door {
    const dialled = { host: advertised?.host ?? (isWildcard(host) ? null : host), port: advertised?.port ?? port };
    return new Door(keyring.address, { kind: "keys", ...dialled, certificate: keyring.certificate }, keyring);
  }

  get keys(): readonly NodeKey[] {
    return this.keyring?.keys ?? [];
  }

  admit(node: string, publicKey: string): Promise<void> {
    return this.#keyring().admit(node, publicKey);
  }

  revoke(node: string): Promise<void> {
    return this.#keyring().revoke(node);
  }

  /** For an agent on this machine. */
  async addressFor(node: string): Promise<NatsAddress> {
    if (!this.keyring) return this.address;
    const key = createKey();
    await this.keyring.admit(node, publicKeyOf(key));
    return { ...this.address, key };
  }

  #keyring(): Keyring {
    if (this.keyring) return this.keyring;
    throw new InputError('this lab has no keys; they come with "rtbed up --listen"');
  }
}
