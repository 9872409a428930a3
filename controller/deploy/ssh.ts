import { once } from "node:events";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { promisify } from "node:util";
import ssh2, { type AnyAuthMethod, type ClientChannel, type ServerHostKeyAlgorithm } from "ssh2";
import { codeOf, ignore, messageOf } from "../../base/errors.js";
import { within } from "../../base/wait.js";
import { readUserFile } from "../../proto/text-file.js";
import { KnownHost } from "./known-hosts.js";
import type { Target } from "./target.js";

/** No SSH server answered. It says nothing against the host. */
export class UnreachableError extends Error {}

export interface Finished {
  code: number;
  stdout: string;
  stderr: string;
}

const CONNECT_LIMIT_MS = 20_000;
const COMMAND_LIMIT_MS = 120_000;
const SLOWEST_BYTES_PER_MS = 100;
const KEPT_CHARACTERS = 64 * 1024;
const PIECE_BYTES = 256 * 1024;

const USUAL_IDENTITIES = ["id_ed25519", "id_ecdsa", "id_rsa"];

/** With the type of key that each uses. */
const HOST_KEY_ALGORITHMS: [ServerHostKeyAlgorithm, string][] = [
  ["ssh-ed25519", "ssh-ed25519"],
  ["ecdsa-sha2-nistp256", "ecdsa-sha2-nistp256"],
  ["ecdsa-sha2-nistp384", "ecdsa-sha2-nistp384"],
  ["ecdsa-sha2-nistp521", "ecdsa-sha2-nistp521"],
  ["rsa-sha2-512", "ssh-rsa"],
  ["rsa-sha2-256", "ssh-rsa"],
];

const CAUSES: Record<string, string> = {
  ENOTFOUND: "its name is not known",
  EAI_AGAIN: "its name could not be looked up",
  ECONNREFUSED: "nothing listens there; is SSH enabled?",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
};

/** For a POSIX shell, and for fish. */
const quoted = (word: string): string => `'${word.replace(/['\\]/g, "'\\$&'")}'`;

/** The ways to log in, and what they are in words. */
function credentialsOf({ user: username, identity }: Target): { methods: AnyAuthMethod[]; names: string[] } {
  const files = identity
    ? [identity]
    : USUAL_IDENTITIES.map((name) => join(homedir(), ".ssh", name)).filter(existsSync);
  const agent = process.env.SSH_AUTH_SOCK;
  const methods: AnyAuthMethod[] = [];
  const names = files.map((file) => {
    const key = readUserFile(file, 64 * 1024);
    const parsed = ssh2.utils.parseKey(key);
    if (parsed instanceof Error)
      return `not ${file}, which ${/passphrase/i.test(parsed.message) ? "has a passphrase: add it to ssh-agent" : "is no private key"}`;
    if (![parsed].flat()[0]?.isPrivateKey()) return `not ${file}, which is a public key`;
    methods.push({ type: "publickey", username, key });
    return file;
  });
  return agent
    ? { methods: [...methods, { type: "agent", username, agent }], names: [...names, "ssh-agent"] }
    : { methods, names };
}

/** A connection to a host whose key is known. */
export class SshSession {
  private constructor(private readonly client: ssh2.Client) {}

  static async open(target: Target, acceptNew: boolean): Promise<SshSession> {
    const { host, port, user } = target;
    const known = new KnownHost(target.knownHosts, host, port);
    const { methods, names } = credentialsOf(target);
    const { types } = known;
    const isKnown = ([, type]: [string, string]): number => Number(types.includes(type));
    const client = new ssh2.Client();
    let objection: string | undefined;
    const ready = new Promise<void>((resolve, reject) => {
      client.on("ready", resolve);
      // A fault of ssh-agent only ends that way of logging in.
      client.on("error", (error) => error.level !== "agent" && reject(error));
      client.on("close", () => reject(new Error("it closed the connection")));
    });
    client.connect({
      host,
      port,
      username: user,
      authHandler: methods,
      algorithms: {
        serverHostKey: HOST_KEY_ALGORITHMS.toSorted((a, b) => isKnown(b) - isKnown(a)).map(([name]) => name),
      },
      hostVerifier(key: Buffer): boolean {
        try {
          objection = known.objectionTo(key, acceptNew);
        } catch (error) {
          objection = `its host key cannot be noted: ${messageOf(error)}`;
        }
        return objection === undefined;
      },
      readyTimeout: CONNECT_LIMIT_MS,
      keepaliveInterval: 10_000,
    });
    client.setNoDelay(true);
    try {
      await ready;
      return new SshSession(client);
    } catch (error) {
      client.destroy();
      if (objection) throw new Error(objection);
      if ((error as ssh2.ClientErrorExtensions).level === "client-authentication") {
        throw new Error(
          `it does not let ${user} in. Tried: ${names.join("; ") || "nothing, as there is no key; give identity, or start ssh-agent"}`,
        );
      }
      throw new UnreachableError(
        `cannot reach port ${port} of ${host}: ${CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}`,
      );
    }
  }

  /** Each word reaches the program as it is. */
  async run(words: readonly string[], input: Uint8Array = new Uint8Array()): Promise<Finished> {
    const running = async (): Promise<Finished> => {
      const exec = promisify<string, ClientChannel>((line, done) => void this.client.exec(line, done));
      const channel = await exec(words.map(quoted).join(" "));
      const output = { stdout: "", stderr: "" };
      for (const [name, stream] of [
        ["stdout", channel],
        ["stderr", channel.stderr],
      ] as const) {
        stream.setEncoding("utf8").on("data", (text: string) => {
          output[name] = (output[name] + text).slice(-KEPT_CHARACTERS);
        });
      }
      const pieces = Array.from({ length: Math.ceil(input.length / PIECE_BYTES) }, (_, at) =>
        input.subarray(at * PIECE_BYTES, (at + 1) * PIECE_BYTES),
      );
      Readable.from(pieces).pipe(channel.on("error", ignore));
      const [code] = await once(channel, "close");
      if (typeof code !== "number") throw new Error("the SSH connection was lost");
      return { code, ...output };
    };
    return within(running(), COMMAND_LIMIT_MS + input.length / SLOWEST_BYTES_PER_MS, "a step over SSH");
  }

  close(): void {
    this.client.end().destroy();
  }
}
