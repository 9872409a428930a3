import { EventEmitter, once } from "node:events";
import { appendFileSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { ignore } from "../../base/errors.js";
import type { CampaignEvent, Happening } from "../api.js";
import { EVENTS_FILE } from "./format.js";

/** A campaign's events, a line of JSON each. The runs' own files are the record, so these are not synced. */
export class EventLog {
  readonly events: CampaignEvent[] = [];
  readonly #path: string;
  readonly #news = new EventEmitter().setMaxListeners(0);
  #wholeBytes = 0;
  #trimmed = false;

  constructor(dir: string) {
    this.#path = join(dir, EVENTS_FILE);
    try {
      for (const line of readFileSync(this.#path, "utf8").split("\n").slice(0, -1)) {
        this.events.push(JSON.parse(line));
        this.#wholeBytes += Buffer.byteLength(line) + 1;
      }
    } catch {
      // There are none yet, or a crash tore a line. What follows it goes before anything is added.
    }
  }

  /** Never throws: whatever keeps it from being written also stops the runs, and is reported there. */
  add(happening: Happening): void {
    const event = { number: this.events.length + 1, time: new Date().toISOString(), ...happening };
    this.events.push(event);
    try {
      if (!this.#trimmed) {
        appendFileSync(this.#path, "");
        truncateSync(this.#path, this.#wholeBytes);
        this.#trimmed = true;
      }
      appendFileSync(this.#path, `${JSON.stringify(event)}\n`);
    } catch {
      // Those who watch still get it.
    }
    this.#news.emit("event");
  }

  /** Resolves once there are more than `count` events, or the signal is aborted. */
  async awaitMore(count: number, signal: AbortSignal): Promise<void> {
    if (this.events.length <= count) await once(this.#news, "event", { signal }).catch(ignore);
  }
}
