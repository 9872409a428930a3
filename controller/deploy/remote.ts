import { readFileSync } from "node:fs";
import { RUNNER_FLAGS } from "../../agent/runner/contract.js";
import { PACKAGE_ROOT } from "../../base/version.js";
import type { Architecture } from "./packages.js";
import type { Finished, SshSession } from "./ssh.js";
import { type Target, UNFIT_IN_FOLDER } from "./target.js";

/** What node.sh says of a node. A key is missing where there is no such thing. */
export interface Survey {
  dir: string;
  user: string;
  uid: string;
  system: string;
  processor: string;
  elf: string;
  libc: string;
  time: string;
  caller: string;
  lacks?: string;
  systemd?: string;
  video?: string;
  /** The folder that the node's unit starts. */
  unit?: string;
  /** Architecture, version and path. */
  node?: string;
  /** The name of the node that has the folder; empty if something else is in it. */
  occupant?: string;
  setup?: string;
  key?: string;
  release?: string;
  runtime?: string;
  launcher?: string;
}

const BY_ELF_MACHINE: Record<string, Architecture> = { "3e": "x64", b7: "arm64", "28": "arm" };

export const deployFile = (name: string): string => readFileSync(new URL(`deploy/${name}`, PACKAGE_ROOT), "utf8");

/** Throws if the agent cannot run there. */
export function architectureOf({ system, processor, elf, libc, lacks }: Survey): Architecture {
  const architecture = BY_ELF_MACHINE[elf];
  if (system !== "Linux") throw new Error(`it runs ${system}, and the agent needs Linux`);
  if (!architecture || /^armv[56]/.test(processor))
    throw new Error(`it is ${processor}, and the agent runs on x64, arm64 and armv7 userlands`);
  if (!(Number(/^glibc 2\.(\d+)/.exec(libc)?.[1]) >= 28))
    throw new Error(`it has ${libc || "no glibc"}, and the agent needs glibc 2.28 or later`);
  if (lacks) throw new Error(`it lacks the program ${lacks}`);
  return architecture;
}

/** Runs the verbs of deploy/node.sh on one node. */
export class Remote {
  survey!: Survey;
  readonly #script = deployFile("node.sh");
  #dir: string;

  private constructor(
    private readonly session: SshSession,
    private readonly target: Target,
  ) {
    this.#dir = target.dir;
  }

  /** Throws if the node's folder or unit is another's. */
  static async of(session: SshSession, target: Target): Promise<Remote> {
    const remote = new Remote(session, target);
    const said = [...(await remote.do("probe", RUNNER_FLAGS)).matchAll(/rtbed (\w+)=(.*)$/gm)];
    remote.survey = Object.fromEntries(said.map(([, key, value]) => [key, value]));
    const { dir, occupant, unit } = remote.survey;
    if (!dir) throw new Error(`${target.user} has no shell there that runs commands`);
    if (UNFIT_IN_FOLDER.test(dir))
      throw new Error(`the folder ${dir} has a character that a service cannot take; give another dir`);
    if (occupant === "") throw new Error(`${dir} holds other files, or another user's; give dir a folder of its own`);
    if (occupant && occupant !== target.name)
      throw new Error(`${dir} belongs to the node ${occupant}; undeploy that first`);
    if (unit !== undefined && unit !== dir)
      throw new Error(`it is deployed in ${unit}; undeploy it with that dir first`);
    remote.#dir = dir;
    return remote;
  }

  /** Returns its output, and throws its last words. */
  async do(verb: string, args: readonly string[] = [], input?: Uint8Array | string): Promise<string> {
    const bytes = typeof input === "string" ? Buffer.from(input) : input;
    return outputOf(await this.session.run(this.#words(verb, args), bytes));
  }

  /** `purpose` ends "it takes root to". A password travels on standard input, never in a command line. */
  async doAsRoot(purpose: string, verb: string, args: readonly string[] = []): Promise<string> {
    if (this.survey.uid === "0") return this.do(verb, args);
    const password = process.env.RTBED_SUDO_PASSWORD;
    const input = Buffer.from(password ? `${password}\n` : "");
    const sudo = ["sudo", ...(password ? ["-S", "-p", ""] : ["-n"])];
    const finished = await this.session.run([...sudo, ...this.#words(verb, args)], input);
    if (finished.code === 0 || !/^sudo:|sudoers|sudo:.* not found|not allowed to/m.test(finished.stderr))
      return outputOf(finished);
    throw new Error(
      `it takes root to ${purpose}, and sudo fails for ${this.target.user} (${lastWords(finished)}). ` +
        "Put its password in RTBED_SUDO_PASSWORD, or use service: none with a dir that the user may write.",
    );
  }

  /** Without sudo, unless the user may not do it. */
  async doSomehow(purpose: string, verb: string, argsAsRoot: readonly string[] = []): Promise<void> {
    try {
      await this.do(verb);
    } catch (error) {
      if (!/Permission denied|not permitted/.test(String(error))) throw error;
      await this.doAsRoot(purpose, verb, argsAsRoot);
    }
  }

  /** Ends the agent in whichever way it was started. Its unit goes too. */
  async stop(): Promise<void> {
    const { unit, user, occupant } = this.survey;
    if (unit !== undefined) await this.doAsRoot("stop its service", "remove_unit", [user]);
    else if (occupant) await this.do("stop");
  }

  #words(verb: string, args: readonly string[]): string[] {
    return ["sh", "-c", this.#script, "rtbed", verb, this.target.name, this.#dir, ...args];
  }
}

function lastWords({ code, stderr }: Finished): string {
  return stderr.trim().split("\n").slice(-2).join("; ").slice(-500) || `exit code ${code}`;
}

function outputOf(finished: Finished): string {
  if (finished.code !== 0) throw new Error(lastWords(finished));
  return finished.stdout;
}
