import { InputError, messageOf } from "../../base/errors.js";
import { holdsWithin } from "../../base/wait.js";
import type { CampaignEvent, Progress, Submit } from "../../proto/messages.js";
import {
  type Plan,
  type PlannedPoint,
  planExperiment,
  planTimeNs,
  runAt,
  runCount,
  runTimeNs,
} from "../experiment/plan.js";
import { ProblemsError } from "../experiment/problems.js";
import { CampaignFolder } from "../results/campaign-folder.js";
import { type Placed, Placer } from "./placement.js";
import { type Facilities, Run } from "./run.js";
import { draftRecord } from "./run-record.js";

/** What a run takes beyond its own time, until the campaign has measured it. */
export const USUAL_OVERHEAD_NS = 0.7e9;

const INFLUX_LIMIT_MS = 5000;
const MAX_WARNINGS = 100;
const EVENTS_PER_REPLY = 50;
const REASONS_PER_EVENT = 10;

/** The runs of one experiment file, one after another. */
export class Campaign {
  done = false;
  readonly #events: CampaignEvent[] = [];
  readonly #warnings = new Set<string>();
  readonly #cancel = new AbortController();
  #run: Run | undefined;
  #error = "";
  #finishedRuns = 0;
  #unstartedNs: number;
  #overheadNs = 0;

  private constructor(
    readonly id: string,
    private readonly plan: Plan,
    private readonly placer: Placer,
    private readonly folder: CampaignFolder,
    private readonly facilities: Facilities,
  ) {
    this.#unstartedNs = planTimeNs(plan);
  }

  /** Holds every point against the lab before anything is written. Throws InputError if the file does not fit it. */
  static async accept({ campaign, file, text, folder: from, out }: Submit, facilities: Facilities): Promise<Campaign> {
    const plan = planExperiment(file, text, from);
    const placer = new Placer(plan);
    const nodes = facilities.registry.list();
    if (nodes.length === 0) {
      throw new InputError(`${file}: the lab has no nodes. Add one with "rtbed agent", or start it with --local N.`);
    }
    for (const planned of plan.points) {
      try {
        placer.place(planned, nodes);
      } catch (error) {
        throw error instanceof ProblemsError ? new InputError(planned.describe(error.problems[0]!)) : error;
      }
    }
    const folder = await CampaignFolder.create(out, { campaign, name: plan.name, plannedRuns: runCount(plan) }, text);
    await folder.keepInputs(plan.inputs);
    return new Campaign(campaign, plan, placer, folder, facilities);
  }

  get dir(): string {
    return this.folder.dir;
  }

  get cancelled(): boolean {
    return this.#cancel.signal.aborted;
  }

  /** The run under way is dropped, and the finished ones are kept. */
  cancel(cause: string): void {
    this.#cancel.abort(new Error(cause));
  }

  progress(seenEvents: number): Progress {
    const events = this.#events.slice(seenEvents, seenEvents + EVENTS_PER_REPLY);
    const overheadNs = this.#finishedRuns > 0 ? this.#overheadNs / this.#finishedRuns : USUAL_OVERHEAD_NS;
    const unstarted = runCount(this.plan) - (this.#run ? this.#run.record.index + 1 : 0);
    return {
      events,
      runIndex: this.#run?.record.index ?? 0,
      step: this.#run?.step ?? "waiting for the lab",
      leftNs: (this.#run?.leftNs ?? 0) + this.#unstartedNs + unstarted * overheadNs,
      done: this.done && seenEvents + events.length >= this.#events.length,
      error: this.#error,
    };
  }

  /** Never throws. */
  async execute(): Promise<void> {
    const { signal } = this.#cancel;
    try {
      for (let index = 0; index < runCount(this.plan) && !signal.aborted; index++) await this.#executeRun(index);
    } catch (error) {
      if (!signal.aborted) this.#error = messageOf(error);
    }
    await this.folder.save(this.#error || messageOf(signal.reason)).catch((error) => {
      this.#error ||= `cannot write the summary: ${messageOf(error)}`;
    });
    const { feed } = this.facilities;
    if (feed && !(await feed.caughtUp(this.dir, signal.aborted ? 500 : INFLUX_LIMIT_MS))) {
      this.#warn("InfluxDB does not have all of this campaign's points. They are sent for as long as the lab is up.");
    }
    this.done = true;
  }

  async #executeRun(index: number): Promise<void> {
    const { signal } = this.#cancel;
    const startedAt = performance.now();
    const planned = runAt(this.plan, index);
    const placed = await this.#awaitNodes(planned.planned);
    const record = draftRecord(this.id, this.plan.name, planned, placed);
    const timeNs = runTimeNs(record.experiment);
    this.#unstartedNs -= timeNs;
    this.#run = new Run(record, this.dir, this.plan, this.facilities, (text) => this.#warn(text));
    await this.#run.execute(signal);
    if (signal.aborted && record.verdict === "error") return;
    await this.folder.add(record);
    this.#finishedRuns++;
    this.#overheadNs += Math.max(0, (performance.now() - startedAt) * 1e6 - timeNs);
    const reasons = record.reasons.slice(0, REASONS_PER_EVENT).map((reason) => reason.slice(0, 1000));
    if (record.reasons.length > reasons.length) reasons.push(`and ${record.reasons.length - reasons.length} more`);
    this.#events.push({ warning: "", runIndex: index, verdict: record.verdict, reasons });
  }

  /** Gives offline nodes the experiment's node_timeout to come back. Without them the campaign cannot go on. */
  async #awaitNodes(planned: PlannedPoint): Promise<Placed[]> {
    const { registry } = this.facilities;
    let placed: Placed[] | undefined;
    const found = (): boolean => {
      try {
        placed = this.placer.place(
          planned,
          registry.list().filter(({ online }) => online),
        );
      } catch (error) {
        if (!(error instanceof ProblemsError)) throw error;
      }
      return placed !== undefined;
    };
    if (await holdsWithin(found, planned.experiment.nodeTimeoutNs / 1e6, this.#cancel.signal)) return placed!;
    const offline = registry.list().filter(({ online }) => !online);
    const names = offline.slice(0, 20).map(({ name, problem }) => `${name} (${problem})`);
    throw new Error(`too few fitting nodes are online; offline: ${names.join(", ") || "none"}`);
  }

  #warn(warning: string): void {
    if (this.#warnings.has(warning) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(warning);
    this.#events.push({ warning, runIndex: 0, verdict: "", reasons: [] });
  }
}
