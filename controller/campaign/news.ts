import type { RunName } from "../api.js";
import type { EventLog } from "../results/event-log.js";
import { isFinal, type RunRecord } from "../results/format.js";
import { describeRelay } from "./relaying.js";

const MAX_WARNINGS = 100;
const REASONS_PER_EVENT = 10;

/** Words a campaign's events, each once and of bounded size. */
export class News {
  readonly #nodes = new Map<string, string>();
  readonly #warnings = new Set<string>();
  /** The attempts whose end was told before this controller had the campaign. */
  readonly #told: Set<string>;

  constructor(private readonly log: EventLog) {
    this.#told = new Set(log.events.flatMap((event) => (event.type === "finished" ? event.run.id : [])));
  }

  static nameOf({ id, index, folder, point, repetition, attempt = 1, turn = index + 1, nodes }: RunRecord): RunName {
    return { id, index, folder, point, repetition, attempt, turn, nodes: nodes.map(({ name }) => name) };
  }

  warn(text: string): void {
    if (this.#warnings.has(text) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.log.add({ type: "warning", text });
  }

  /** Warns if a node is not what it was in the campaign's earlier runs, which a name alone does not show. */
  meet({ nodes }: RunRecord): void {
    for (const { name, facts, release = "" } of nodes) {
      const now =
        `${facts.hostname} with Linux ${facts.kernel} and agent ${facts.agentVersion} ${release.slice(0, 12)}`.trim();
      const first = this.#nodes.get(name) ?? now;
      this.#nodes.set(name, first);
      if (first !== now) this.warn(`${name} was ${first} in some runs, and is ${now} in others`);
    }
  }

  started(record: RunRecord): void {
    this.meet(record);
    this.log.add({ type: "started", run: News.nameOf(record) });
  }

  ended(record: RunRecord): void {
    for (const relay of record.relays?.slice(0, REASONS_PER_EVENT) ?? [])
      this.log.add({ type: "note", text: describeRelay(relay) });
    const reasons = record.reasons.slice(0, REASONS_PER_EVENT).map((reason) => reason.slice(0, 1000));
    if (record.reasons.length > reasons.length) reasons.push(`and ${record.reasons.length - reasons.length} more`);
    const type = isFinal(record) ? "finished" : "retrying";
    this.log.add({ type, run: News.nameOf(record), verdict: record.verdict, reasons });
  }

  /** For a finished run in the folder, whose event a crash may have cost. */
  catchUp(record: RunRecord): void {
    if (!this.#told.has(record.id)) this.ended(record);
  }

  /** Whether a run has finished without passing since a user last resumed the campaign. */
  hasFailure(): boolean {
    const last = this.log.events.findLast(
      (event) => event.type === "resumed" || (event.type === "finished" && event.verdict !== "passed"),
    );
    return last?.type === "finished";
  }
}
