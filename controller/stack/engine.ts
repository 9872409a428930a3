// The one door to Docker.
import { Agent } from "node:http";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import Docker from "dockerode";
import { codeOf, messageOf } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { finishesWithin, unlessAborted } from "../../base/wait.js";
import { type Container, type ContainerPlan, LABEL, networkName, volumeName } from "./containers.js";

const PING_LIMIT_MS = 15_000;
const CALL_LIMIT_MS = 120_000;
const PULL_LIMIT_MS = 60 * 60_000;
const LOG_LINES = 8;

/** The stack mounts this machine's files, and is reached on its loopback. */
const LOCAL_ENGINE = /^(unix:\/\/|npipe:\/\/|(tcp:\/\/)?(localhost|127(\.\d+){3}):\d+\/?$)/;
const WITHOUT_DOCKER = '"rtbed up" runs NATS and InfluxDB without Docker.';

/** One Compose project's share of the engine. Every call has a time limit, and its error names what was tried. */
export class Engine {
  readonly #sockets = new Agent();
  // dockerode's types lack the option.
  readonly #docker = new Docker({ agent: this.#sockets } as Docker.DockerOptions);
  readonly #own: { label: string[] };

  private constructor(
    readonly project: string,
    readonly signal: AbortSignal | undefined,
  ) {
    this.#own = { label: [`${LABEL.project}=${project}`] };
  }

  /** Finds the engine by DOCKER_HOST, or at its usual socket. */
  static async open(project: string, signal?: AbortSignal): Promise<Engine> {
    const host = process.env.DOCKER_HOST;
    if (host && !LOCAL_ENGINE.test(host)) {
      const problem = `the stack needs a Docker engine on this machine, but DOCKER_HOST is ${quote(host)}`;
      throw new Error(`${problem}. ${WITHOUT_DOCKER}`);
    }
    const engine = new Engine(project, signal);
    await engine.#await("answer", engine.#docker.ping(), PING_LIMIT_MS).catch(({ cause }) => {
      signal?.throwIfAborted();
      const place = host || cause.address || "its usual socket";
      const problem =
        codeOf(cause) === "EACCES"
          ? `you may not use the Docker engine at ${place}; join the group "docker", and log in again`
          : `no Docker engine answers at ${place} (${codeOf(cause) ?? reasonOf(cause)}); start one, or set DOCKER_HOST`;
      throw new Error(`${problem}. ${WITHOUT_DOCKER}`, { cause });
    });
    return engine;
  }

  /** Stopped ones too, whichever tool made them; but not those of "docker compose run". */
  async containers(): Promise<Container[]> {
    const filters = { label: [...this.#own.label, `${LABEL.oneOff}=False`] };
    const list = await this.#await("list containers", this.#docker.listContainers({ all: true, filters }));
    return (await Promise.all(list.map(({ Id }) => this.inspect(Id)))).filter((one) => one !== undefined);
  }

  inspect(id: string): Promise<Container | undefined> {
    return this.#await("inspect a container", this.#docker.getContainer(id).inspect().catch(unless(404)));
  }

  /** Undefined if the engine does not have it. */
  async imageId(image: string): Promise<string | undefined> {
    const inspection = this.#docker.getImage(image).inspect().catch(unless(404));
    return (await this.#await(`inspect the image ${image}`, inspection))?.Id;
  }

  /** `progress` hears the bytes fetched so far. */
  pull(image: string, progress: (bytes: number) => void): Promise<void> {
    const follow = async (input: NodeJS.ReadableStream): Promise<void> => {
      const layers = new Map<string, number>();
      let bytes = 0;
      // A failure after the first byte comes as one more line of a successful answer.
      for await (const line of createInterface({ input })) {
        const { id, status, error, errorDetail, progressDetail } = JSON.parse(line || "{}");
        if (error || errorDetail) throw new Error(errorDetail?.message ?? error);
        if (status !== "Downloading" || !progressDetail?.current) continue;
        bytes += progressDetail.current - (layers.get(id) ?? 0);
        layers.set(id, progressDetail.current);
        progress(bytes);
      }
    };
    return this.#await(`pull the image ${image}`, this.#docker.pull(image).then(follow), PULL_LIMIT_MS);
  }

  /** Tells whether it was missing. */
  async ensureNetwork(): Promise<boolean> {
    const Name = networkName(this.project);
    if ((await this.#networks()).some((network) => network.Name === Name)) return false;
    const Labels = { [LABEL.project]: this.project, [LABEL.network]: "default" };
    await this.#await(`create the network ${Name}`, this.#docker.createNetwork({ Name, Labels, CheckDuplicate: true }));
    return true;
  }

  /** The engine keeps a volume that exists. */
  async ensureVolume(volume: string): Promise<void> {
    const Name = volumeName(this.project, volume);
    const Labels = { [LABEL.project]: this.project, [LABEL.volume]: volume };
    await this.#await(`create the volume ${Name}`, this.#docker.createVolume({ Name, Labels }));
  }

  async create({ name, ...body }: ContainerPlan): Promise<string> {
    // Without this split, dockerode repeats the body, and so the secrets, in the URL, which an engine may log.
    const request = { _query: { name }, _body: body } as Docker.ContainerCreateOptions;
    return (await this.#await(`create ${name}`, this.#docker.createContainer(request))).id;
  }

  async control(action: "start" | "restart", id: string, name: string): Promise<void> {
    await this.#await(`${action} ${name}`, this.#docker.getContainer(id)[action]().catch(unless(304)));
  }

  /** For a short command that prints little. Throws with its output if it fails. */
  execute(id: string, command: string[]): Promise<void> {
    const run = async (execution: Docker.Exec): Promise<void> => {
      const output = await text(await execution.start({ Tty: true }));
      if ((await execution.inspect()).ExitCode) throw new Error(output);
    };
    const made = this.#docker.getContainer(id).exec({ Cmd: command, Tty: true, AttachStdout: true });
    return this.#await(`run ${command[0]} in its container`, made.then(run));
  }

  /** The last lines that it wrote. */
  async lastWords(id: string): Promise<string[]> {
    const reading = this.#docker.getContainer(id).logs({ stdout: true, stderr: true, tail: LOG_LINES });
    const frames = await this.#await("read a container's log", reading);
    // Each frame has a header of 8 bytes, which ends in its length.
    const lines: string[] = [];
    for (let start = 8, end = 0; start <= frames.length; start = end + 8) {
      end = start + frames.readUInt32BE(start - 4);
      lines.push(frames.toString("utf8", start, end).trimEnd());
    }
    return lines;
  }

  /** Gives it its time to stop first. `withData` also removes its volumes that have no name. */
  async remove({ Id, Name, Config }: Container, withData = false): Promise<void> {
    const container = this.#docker.getContainer(Id);
    const graceMs = ((Config as { StopTimeout?: number }).StopTimeout ?? 0) * 1000;
    await this.#await(`stop ${Name.slice(1)}`, container.stop().catch(unless(304, 404)), CALL_LIMIT_MS + graceMs);
    await this.#await(`remove ${Name.slice(1)}`, container.remove({ force: true, v: withData }).catch(unless(404)));
  }

  async removeNetworks(): Promise<void> {
    for (const { Id, Name } of await this.#networks())
      await this.#await(`remove the network ${Name}`, this.#docker.getNetwork(Id).remove());
  }

  async volumes(): Promise<string[]> {
    const { Volumes } = await this.#await("list volumes", this.#docker.listVolumes({ filters: this.#own }));
    return (Volumes ?? []).map(({ Name }) => Name).sort();
  }

  async removeVolume(name: string): Promise<void> {
    await this.#await(`remove the volume ${name}`, this.#docker.getVolume(name).remove());
  }

  #networks(): Promise<Docker.NetworkInspectInfo[]> {
    return this.#await("list networks", this.#docker.listNetworks({ filters: this.#own }));
  }

  /** Giving up hangs up on all calls, which would otherwise keep this process alive. */
  async #await<T>(what: string, call: Promise<T>, limitMs = CALL_LIMIT_MS): Promise<T> {
    try {
      if (await finishesWithin(unlessAborted(call, this.signal), limitMs)) return await call;
      this.#sockets.destroy();
      throw new Error(`no answer in ${Math.round(limitMs / 1000)} s`);
    } catch (cause) {
      if (!this.signal?.aborted) throw new Error(`Docker could not ${what}: ${reasonOf(cause)}`, { cause });
      this.#sockets.destroy();
      throw this.signal.reason;
    }
  }
}

/** For `catch`: these answers, such as 404 for what is gone already, are no fault. */
function unless(...statuses: number[]): (error: { statusCode?: number }) => undefined {
  return (error) => {
    if (!statuses.includes(error.statusCode ?? 0)) throw error;
  };
}

/** The engine's own words, without the guess that dockerode puts before them. */
function reasonOf(error: unknown): string {
  return messageOf(error)
    .replace(/^\(HTTP code \d+\) .*? - /, "")
    .trim()
    .slice(0, 600);
}
