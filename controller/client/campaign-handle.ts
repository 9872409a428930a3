import type { CampaignEvent, CampaignStatus, Update } from "../api.js";
import { EventLog } from "../results/event-log.js";
import { statusOfFolder } from "../results/folder-status.js";
import type { CampaignSummary } from "../results/format.js";
import { readSummary } from "../results/stored.js";
import type { Transport } from "./transport.js";

export interface WatchOptions {
  /** Only the events after this many. By default, those since the campaign was submitted or resumed by this handle. */
  after?: number;
  /** Ends the watching, not the campaign. Its reason is thrown. */
  signal?: AbortSignal;
  /** The longest time between two updates, up to a minute. */
  everyMs?: number;
}

/** A campaign in a lab. It goes on whether or not anybody watches. */
export class CampaignHandle {
  readonly id: string;
  readonly dir: string;
  readonly #submitted: string;

  constructor(
    private readonly transport: Transport,
    { campaign, dir, submitted }: CampaignStatus,
    /** What planning had to say. */
    readonly warnings: readonly string[] = [],
    private readonly after = 0,
  ) {
    this.id = campaign;
    this.dir = dir;
    this.#submitted = submitted;
  }

  status(): Promise<CampaignStatus> {
    return this.transport.get(`/campaigns/${this.id}`, undefined, () => this.#storedEnd(0)?.status);
  }

  /** The results so far. */
  summary(): Promise<CampaignSummary> {
    const known = (): CampaignSummary | undefined => this.#storedEnd(0) && readSummary(this.dir);
    return this.transport.get(`/campaigns/${this.id}/summary`, undefined, known);
  }

  /** The new events with the status after them, until the campaign has ended. */
  async *updates({ after = this.after, signal, everyMs = 20_000 }: WatchOptions = {}): AsyncGenerator<Update> {
    for (let seen = after, ended = false; !ended; ) {
      const path = `/campaigns/${this.id}/events?after=${seen}&wait=${Math.round(everyMs)}ms`;
      const update = await this.transport.get<Update>(path, signal, () => this.#storedEnd(seen));
      seen += update.events.length;
      ended = update.status.state === "ended" && !update.more;
      yield update;
    }
  }

  /** Each event once, in order, until the campaign has ended. */
  async *events(options?: WatchOptions): AsyncGenerator<CampaignEvent> {
    for await (const { events } of this.updates(options)) yield* events;
  }

  /** Waits for its end. A campaign that does not pass is no error: see its `verdict`. */
  async result(options?: Pick<WatchOptions, "signal">): Promise<CampaignSummary> {
    for await (const _ of this.updates(options));
    return this.summary();
  }

  /** Drops the runs under way and keeps the finished ones. Resolves when its folder is final. */
  cancel(cause = "cancelled"): Promise<CampaignStatus> {
    return this.transport.post(`/campaigns/${this.id}/cancel`, { cause });
  }

  /** A lab can stop before a watcher has heard of the campaign's end, which its folder then tells. */
  #storedEnd(seen: number): Update | undefined {
    const { events } = new EventLog(this.dir);
    if (events.length <= this.after || events.at(-1)?.type !== "ended") return undefined;
    const status = { ...statusOfFolder(this.dir), submitted: this.#submitted };
    return status.state === "ended" ? { events: events.slice(seen), more: false, status } : undefined;
  }
}
