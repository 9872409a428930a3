import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import type { ApiAddress } from "../api.js";
import { Controller } from "../controller.js";
import type { InfluxConfig } from "../results/influx-writer.js";
import { Door } from "./access/door.js";
import type { Listening } from "./access/listening.js";
import { endOrphanedAgent, installAgent, restoreAfterAgent } from "./local-agent.js";
import { LocalNetwork } from "./local-network.js";
import { startInflux, startKeyedNats, startNats } from "./services.js";
import { type Child, Supervisor } from "./supervisor.js";

export interface LabOptions {
  /** It must exist. */
  folder: string;
  /** A throwaway lab keeps off the usual ports, and its folder goes with it. */
  throwaway: boolean;
  localNodes: number;
  /** Existing servers. The lab starts its own where there is no URL. */
  door?: Door | undefined;
  /** Opens its own NATS server to other machines. */
  listening?: Listening | undefined;
  influx: Omit<InfluxConfig, "url"> & { url?: string | undefined };
  signal?: AbortSignal | undefined;
  /** For the user. */
  note(text: string): void;
  /** For the record. */
  log(line: string): void;
}

const USUAL_PORTS = { nats: 4222, influx: 8086, api: 7460 };

/** A controller in this process, with the servers and the local agents that it needs as child processes. */
export class Lab {
  door!: Door;
  api!: ApiAddress;
  influx: InfluxConfig | undefined;
  readonly #supervisor: Supervisor;
  readonly #agents: Child[] = [];
  #controller: Controller | undefined;
  #stopping = false;

  private constructor(private readonly options: LabOptions) {
    this.#supervisor = new Supervisor(options.throwaway ? options.folder : undefined);
  }

  /** Resolves once every local node is online. If it throws, nothing is left running. */
  static async start(options: LabOptions): Promise<Lab> {
    const lab = new Lab(options);
    try {
      // Those of a lab that was killed still hold its files for a moment.
      await lab.#supervisor.succeed(join(options.folder, "janitor"));
      await lab.#startServices();
      const { folder, localNodes, log } = options;
      if (localNodes > 0 && process.platform !== "linux") throw new Error("local nodes need Linux");
      const names = Array.from({ length: localNodes }, (_, index) => `n${index + 1}`);
      const network = await LocalNetwork.start(names, lab.#supervisor, folder);
      const port = options.throwaway ? undefined : USUAL_PORTS.api;
      lab.#controller = await Controller.start({ ...lab, folder: join(folder, "controller"), network, port, log });
      await lab.#startAgents(lab.#controller, network);
      lab.api = await lab.#controller.serve();
      return lab;
    } catch (error) {
      await lab.stop();
      throw error;
    }
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    await this.#controller?.stopCampaigns();
    await Promise.all(this.#agents.map((agent) => agent.stop()));
    await this.#controller?.stop();
    await this.#supervisor.close();
  }

  async #startServices(): Promise<void> {
    const { folder, throwaway, signal, note, door, listening, influx } = this.options;
    const optionsFor = (name: keyof typeof USUAL_PORTS): Parameters<typeof startNats>[0] => ({
      folder: join(folder, name),
      supervisor: this.#supervisor,
      port: throwaway ? undefined : USUAL_PORTS[name],
      signal,
      note,
    });
    if (door) this.door = door;
    else if (listening) this.door = this.#watch(await startKeyedNats(optionsFor("nats"), listening)).door;
    else this.door = Door.closed(this.#watch(await startNats(optionsFor("nats"))).address);
    if (influx.url) {
      this.influx = { ...influx, url: influx.url };
      return;
    }
    try {
      this.influx = { url: this.#watch(await startInflux(optionsFor("influx"))).url, database: influx.database };
    } catch (error) {
      signal?.throwIfAborted();
      note(`warning: going on without InfluxDB; the run folders still get all results. ${messageOf(error)}`);
    }
  }

  async #startAgents({ registry }: Controller, network: LocalNetwork): Promise<void> {
    const { folder, signal } = this.options;
    for (const name of network.nodes) {
      const home = join(folder, "nodes", name);
      await endOrphanedAgent(home);
      const command = await installAgent(home, {
        name,
        labels: { local: "true" },
        nats: await this.door.addressFor(name),
        network: network.namespaceOf(name),
      });
      const child = this.#supervisor.start(`the agent of ${name}`, command, join(home, "agent.log"));
      this.#agents.push(child);
      void child.ended.then((ending) => registry.markGone(name, `its agent ${ending}`));
      void child.ended.then(() => restoreAfterAgent(home));
    }
    for (const [index, child] of this.#agents.entries()) {
      await child.awaitReady(
        () => registry.list().some((node) => node.name === network.nodes[index] && node.online),
        signal,
      );
    }
  }

  #watch<T extends { child: Child }>(service: T): T {
    void service.child.ended.then((ending) => {
      if (!this.#stopping) this.options.note(`warning: ${service.child.name} ${ending}`);
    });
    return service;
  }
}
