import { existsSync } from "node:fs";
import { join } from "node:path";
import { InputError, ignore, NotFoundError } from "../../../base/errors.js";
import { readIfPresent, replaceFile, replaceJson } from "../../../base/files.js";
import { quote, suggest } from "../../../base/text.js";
import { finishesWithin, holdsWithin, Turns } from "../../../base/wait.js";
import { NAME, NAME_RULE } from "../../../proto/calls.js";
import { Connection, type NatsAddress } from "../../../proto/connection.js";
import { createKey, isPublicKey, publicKeyOf } from "../../../proto/keys.js";
import { permissionsOf } from "../../../proto/subjects.js";
import type { NodeKey } from "../../api.js";
import { FORMAT } from "../../results/format.js";
import { readStored } from "../../results/stored.js";
import { CERTIFICATE_FILE, CERTIFICATE_KEY_FILE, keptCertificate } from "./certificate.js";

/** In the keyring's folder: the server's whole configuration. */
export const SERVER_CONFIG = "keyed.conf";

const KEYS_FILE = "keys.json";
const RELOADS = 3;
const RELOAD_LIMIT_MS = 4000;
const ATTEMPT_MS = 1000;

/** The NATS server that reads the keyring. */
export interface KeyedServer {
  /** Where the controller reaches it. */
  url: string;
  reload(): void | Promise<void>;
}

/** How a server sees things. Servers may take turns with one keyring, each with a configuration of its own. */
export interface ServerView {
  /** Folders. */
  keyring: string;
  store: string;
  /** The name of its configuration, in the keyring's folder. */
  config: string;
  /** Where it answers health checks, as `host:port`. */
  monitor?: string;
}

/** Who may use a lab's NATS server: the controller, and each agent with its own key. It holds no agent's secret. */
export class Keyring {
  server!: KeyedServer;
  readonly #turns = new Turns();
  #keys: NodeKey[];

  private constructor(
    private readonly folder: string,
    private readonly view: ServerView,
    readonly certificate: string,
    private readonly controllerKey: string,
  ) {
    this.#keys = Keyring.keysIn(folder);
  }

  static keysIn(folder: string): NodeKey[] {
    const file = join(folder, KEYS_FILE);
    return existsSync(file) ? readStored<{ format: number; keys: NodeKey[] }>(file, "keys").keys : [];
  }

  /** Makes whatever is missing, the server's configuration too. The folder must exist, and be closed to others. */
  static async open(
    folder: string,
    view: ServerView = { keyring: folder, store: folder, config: SERVER_CONFIG },
  ): Promise<Keyring> {
    const keyFile = join(folder, "controller.key");
    if (!existsSync(keyFile)) await replaceFile(keyFile, createKey(), 0o600);
    const keyring = new Keyring(folder, view, await keptCertificate(folder), readIfPresent(keyFile)!);
    await keyring.#writeConfig(keyring.#keys);
    return keyring;
  }

  get keys(): readonly NodeKey[] {
    return this.#keys;
  }

  /** The controller's own. */
  get address(): NatsAddress {
    return { url: this.server.url, certificate: this.certificate, key: this.controllerKey };
  }

  /** It takes the place of the node's earlier key. Resolves once the server knows it. Throws InputError. */
  async admit(node: string, publicKey: string): Promise<void> {
    if (!NAME.test(node)) throw new InputError(`${quote(node)} cannot name a node; use ${NAME_RULE}`);
    if (!isPublicKey(publicKey)) throw new InputError("that is not the public half of a user's key");
    await this.#change((keys) => {
      const others = keys.filter((key) => key.node !== node);
      if (publicKey === publicKeyOf(this.controllerKey) || others.some((key) => key.publicKey === publicKey)) {
        throw new InputError("that key belongs to another");
      }
      return [...others, { node, publicKey, issued: new Date().toISOString() }];
    });
  }

  /** Resolves once the server has dropped the node's connection. Throws NotFoundError. */
  revoke(node: string): Promise<void> {
    return this.#change((keys) => {
      const names = keys.map((key) => key.node);
      if (!names.includes(node)) throw new NotFoundError(`no key is for ${quote(node)}; ${suggest(node, names)}`);
      return keys.filter((key) => key.node !== node);
    });
  }

  /** Resolves once a server that was running already has the present keys. */
  enforce(): Promise<void> {
    return this.#change((keys) => [...keys]);
  }

  #change(change: (keys: readonly NodeKey[]) => NodeKey[]): Promise<void> {
    return this.#turns.take(async () => {
      const keys = change(this.#keys);
      await replaceJson(join(this.folder, KEYS_FILE), { format: FORMAT, keys }, 0o600);
      this.#keys = keys;
      // A reload is not acknowledged. A key that only this configuration has, and that may do nothing, shows when it is in force.
      const witness = createKey();
      await this.#writeConfig(keys, publicKeyOf(witness));
      // A server that is just starting again has read the old configuration, and does not hear the first reload.
      for (let reloads = 0; reloads < RELOADS; reloads++) {
        await this.server.reload();
        if (await this.#comesToAdmit(witness)) return;
      }
      throw new Error("NATS did not take the changed keys; see its log");
    });
  }

  /** A reload leaves a handshake that it interrupts hanging, so a slow attempt is joined by another. */
  #comesToAdmit(key: string): Promise<boolean> {
    let admitted = false;
    const attempt = async (): Promise<void> => {
      await (await Connection.openOnce({ ...this.address, key })).close();
      admitted = true;
    };
    return holdsWithin(() => finishesWithin(attempt().catch(ignore), ATTEMPT_MS).then(() => admitted), RELOAD_LIMIT_MS);
  }

  /** JSON is a dialect of the server's own format, in which no text is taken for a variable. */
  #writeConfig(keys: readonly NodeKey[], witness?: string): Promise<void> {
    const users = [
      { nkey: publicKeyOf(this.controllerKey) },
      ...keys.map(({ node, publicKey }) => ({ nkey: publicKey, permissions: permissionsOf(node) })),
      ...(witness ? [{ nkey: witness, permissions: { publish: { deny: [">"] }, subscribe: { deny: [">"] } } }] : []),
    ];
    const [cert_file, key_file] = [CERTIFICATE_FILE, CERTIFICATE_KEY_FILE].map((name) => join(this.view.keyring, name));
    // The time limits, in seconds, are for a busy Pi. A reload would stop a JetStream that only a flag had asked for.
    const tls = { cert_file, key_file, timeout: 20 };
    const config = {
      tls,
      authorization: { timeout: 20, users },
      jetstream: { store_dir: this.view.store },
      http: this.view.monitor,
    };
    return replaceJson(join(this.folder, this.view.config), config, 0o600);
  }
}
