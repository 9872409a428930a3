import { InputError } from "../base/errors.js";
import { holdsWithin, pause } from "../base/wait.js";
import { CLIENT, labCalls } from "../proto/calls.js";
import { Connection, type NatsAddress, NoAnswerError } from "../proto/connection.js";
import { CampaignQueue } from "./campaign/queue.js";
import type { LocalNetwork } from "./fleet/local-network.js";
import { Registry } from "./fleet/registry.js";
import { InfluxFeed } from "./results/influx-feed.js";
import { type InfluxConfig, InfluxWriter } from "./results/influx-writer.js";
import { Ingest } from "./results/ingest.js";

export interface ControllerOptions {
  folder: string;
  nats: NatsAddress;
  influx: InfluxConfig | undefined;
  network: LocalNetwork;
  log(line: string): void;
}

const WATCH_WAIT_MS = 250;

/** Joins the fleet, the campaigns and the results, and answers the command line. */
export class Controller {
  readonly registry: Registry;
  readonly #queue: CampaignQueue;
  readonly #stop = new AbortController();
  readonly #loops: Promise<unknown>;

  private constructor(
    private readonly connection: Connection,
    { folder, influx, network, log }: ControllerOptions,
  ) {
    const ingest = new Ingest(folder, connection, log);
    const feed = influx && new InfluxFeed(new InfluxWriter(influx));
    this.registry = new Registry(connection, log);
    this.#queue = new CampaignQueue({ connection, registry: this.registry, ingest, feed, network });
    this.#loops = Promise.all([ingest.receive(this.#stop.signal), feed?.pump(this.#stop.signal)]);
    this.#serve();
  }

  static async start(options: ControllerOptions): Promise<Controller> {
    const connection = await Connection.open(options.nats);
    try {
      if (await isServed(connection)) throw new Error(`another controller is using NATS at ${options.nats.url}`);
      await connection.openChunkStream();
      return new Controller(connection, options);
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  /** Ends the campaigns. Results are still taken in, so that agents can empty their outboxes before `stop`. */
  async stopCampaigns(): Promise<void> {
    await this.#queue.close();
    // Those who watch get their last answer.
    await pause(50);
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#loops;
    await this.connection.close();
  }

  #serve(): void {
    const { connection } = this;
    connection.serve(labCalls.nodes, CLIENT, () => ({ nodes: this.registry.list() }));
    connection.serve(labCalls.submit, CLIENT, async (submission) => {
      try {
        return { dir: (await this.#queue.submit(submission)).dir, inputError: "" };
      } catch (error) {
        if (error instanceof InputError) return { dir: "", inputError: error.message };
        throw error;
      }
    });
    connection.serve(labCalls.watch, CLIENT, async ({ campaign: id, seenEvents }) => {
      const campaign = await this.#queue.find(id);
      await holdsWithin(() => campaign.done || campaign.progress(seenEvents).events.length > 0, WATCH_WAIT_MS);
      return campaign.progress(seenEvents);
    });
    connection.serve(labCalls.cancel, CLIENT, async ({ campaign }) => {
      await this.#queue.cancel(await this.#queue.find(campaign), "interrupted");
      return {};
    });
  }
}

async function isServed(connection: Connection): Promise<boolean> {
  try {
    await connection.ask(labCalls.nodes, CLIENT, {});
    return true;
  } catch (error) {
    return !(error instanceof NoAnswerError);
  }
}
