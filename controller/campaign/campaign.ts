import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { formatPairs, plural } from "../../base/text.js";
import { formatQuantity } from "../../proto/units.js";
import { isValid, noVerdicts, type Verdict, worstOf } from "../analysis/verdicts.js";
import type { CampaignStatus } from "../api.js";
import { type Plan, pointAt, runAt, runTimeNs, USUAL_OVERHEAD_NS } from "../experiment/plan.js";
import { CampaignFolder } from "../results/campaign-folder.js";
import { EventLog } from "../results/event-log.js";
import { storedReadings } from "../results/figures.js";
import { type CampaignSummary, FORMAT, isFinal, type RunRecord } from "../results/format.js";
import { Agenda } from "./agenda.js";
import { News } from "./news.js";
import type { Placed } from "./placement.js";
import { type Facilities, Run } from "./run.js";
import { draftRecord } from "./run-record.js";
import { Seating } from "./seating.js";

export interface Identity {
  campaign: string;
  dir: string;
  submitted: string;
}

/** `recover` goes on as if the controller had never been away. The others are a user's. */
export type Opening = "begin" | "recover" | "resume" | "redo-failed";

const INFLUX_LIMIT_MS = 5000;
/** After a power cut, nodes come back later than the controller. */
const BOOT_LIMIT_MS = 5 * 60_000;
const STOPPED = "stopped at the first run that did not pass";

/** The runs of one experiment file. The queue says when and where each starts. */
export class Campaign {
  readonly seating: Seating;
  readonly log: EventLog;
  waitingFor = "";
  /** Until then, no node is given up. */
  patientUntil = 0;
  agenda!: Agenda;
  readonly #folder: CampaignFolder;
  readonly #news: News;
  readonly #cancel = new AbortController();
  readonly #running = new Set<Run>();
  /** Attempts that another is to follow, with the number of faults so far. */
  readonly #retrying = new Map<number, { record: RunRecord; faults: number }>();
  readonly #verdicts = noVerdicts();
  /** Why no further run starts. */
  #halt: string | undefined;
  #finishedRuns = 0;
  #startedRuns = 0;
  readonly #overhead = { runs: 0, totalNs: 0 };

  private constructor(
    readonly identity: Identity,
    readonly plan: Plan,
    private readonly facilities: Facilities,
  ) {
    this.#folder = new CampaignFolder(identity.dir, facilities.ingest);
    this.log = new EventLog(identity.dir);
    this.#news = new News(this.log);
    this.seating = new Seating(plan);
  }

  /** Takes up a folder where it stands. Throws InputError. */
  static async open(identity: Identity, plan: Plan, opening: Opening, facilities: Facilities): Promise<Campaign> {
    const campaign = new Campaign(identity, plan, facilities);
    try {
      await campaign.#takeUp(opening);
      return campaign;
    } catch (error) {
      campaign.#folder.close();
      throw error;
    }
  }

  get wantsRuns(): boolean {
    return this.#halt === undefined && this.agenda.length > 0;
  }

  get isHalted(): boolean {
    return this.#halt !== undefined;
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  /** No further run starts. */
  halt(cause: string): void {
    this.#halt ??= cause;
  }

  /** The runs under way are dropped too, and the finished ones are kept. */
  cancel(cause: string): void {
    this.halt(cause);
    this.#cancel.abort(new Error(cause));
  }

  warn(text: string): void {
    this.#news.warn(text);
  }

  /** Takes the nodes at once. Resolves when the run is over and they are free; it never throws. */
  async start(index: number, placed: readonly Placed[]): Promise<void> {
    const startedAt = performance.now();
    const { campaign, dir } = this.identity;
    const earlier = this.#retrying.get(index);
    const attempt = earlier ? (earlier.record.attempt ?? 1) + 1 : this.#folder.nextAttempt(index);
    const turn = earlier?.record.turn ?? ++this.#startedRuns;
    const record = draftRecord(campaign, this.plan.name, { ...runAt(this.plan, index), attempt, turn }, placed);
    const run = new Run(record, dir, this.plan, this.facilities, (text) => this.warn(text));
    const faults = earlier?.faults ?? 0;
    this.agenda.take(index);
    this.seating.keep(
      index,
      record.nodes.map(({ name }) => name),
    );
    this.#running.add(run);
    try {
      await run.coolDown(this.#cancel.signal);
      if (this.#cancel.signal.aborted) return;
      if (earlier) await this.#folder.setAside(earlier.record);
      if (earlier && isValid(earlier.record.verdict))
        this.facilities.feed?.supersede(earlier.record.id, join(dir, record.folder), (text) => this.warn(text));
      this.#news.started(record);
      await run.execute(this.#cancel.signal, { mayRetry: faults < this.plan.conduct.retries, isLast: !this.wantsRuns });
      if (!record.final && this.#cancel.signal.aborted) return;
      this.#takeIn(record, faults);
      if (this.#folder.isSaveDue) await this.#folder.save(() => this.summary());
      this.#overhead.runs++;
      this.#overhead.totalNs += Math.max(0, (performance.now() - startedAt) * 1e6 - runTimeNs(record.experiment));
    } catch (error) {
      this.halt(messageOf(error));
    } finally {
      run.free();
      this.#running.delete(run);
    }
  }

  /** For one that is idle and wants no runs. Makes its folder final, and never throws. */
  async finish(): Promise<CampaignStatus> {
    const { dir } = this.identity;
    if (this.#halt === undefined) this.#warnOfImprecision();
    let { verdict, reasons } = this.summary();
    try {
      await this.#folder.save(() => this.summary());
    } catch (error) {
      [verdict, reasons] = ["error", [...reasons, `cannot write the summary: ${messageOf(error)}`]];
    }
    const { feed } = this.facilities;
    if (feed && !(await feed.caughtUp(dir, this.#cancel.signal.aborted ? 500 : INFLUX_LIMIT_MS))) {
      this.warn("InfluxDB does not have all of this campaign's points. They are sent whenever the lab is up.");
    }
    this.#folder.close();
    return { ...this.status(), state: "ended", verdict, reasons, waitingFor: "", leftNs: 0 };
  }

  status(): CampaignStatus {
    const running = [...this.#running];
    const { runs, totalNs } = this.#overhead;
    const overheadNs = runs > 0 ? totalNs / runs : USUAL_OVERHEAD_NS + this.plan.conduct.cooldownNs;
    const workNs = running.reduce((all, run) => all + run.leftNs, this.agenda.timeNs + this.agenda.length * overheadNs);
    const waits = running.length === 0 && this.wantsRuns;
    return {
      ...this.identity,
      name: this.plan.name,
      state: waits ? "waiting" : "running",
      verdict: null,
      reasons: [],
      repetitions: this.plan.repetitions,
      plannedRuns: this.agenda.plannedRuns,
      finishedRuns: this.#finishedRuns,
      verdicts: { ...this.#verdicts },
      running: running.map(({ record, step }) => ({ ...News.nameOf(record), step })),
      waitingFor: waits ? this.waitingFor : "",
      leftNs: Math.round(workNs / Math.max(1, running.length)),
    };
  }

  /** Until every run is in it, it says so and does not pass. */
  summary(): CampaignSummary {
    const { campaign, dir } = this.identity;
    const { plannedRuns } = this.agenda;
    const { runs } = this.#folder;
    const whole = this.#finishedRuns === plannedRuns;
    const worst: Verdict = worstOf(runs.map(({ verdict }) => verdict));
    const precision = this.agenda.precision();
    return {
      format: FORMAT,
      campaign,
      name: this.plan.name,
      dir,
      verdict: whole || this.#halt === STOPPED ? worst : "error",
      reasons: whole
        ? []
        : [`${this.#halt ?? "the campaign has not ended"}: ${this.#finishedRuns} of ${plannedRuns} runs finished`],
      plannedRuns,
      ...(precision && { precision }),
      runs,
    };
  }

  async #takeUp(opening: Opening): Promise<void> {
    const { leases } = this.facilities;
    const all: { index: number; turn: number; nodes: string[] }[] = [];
    for (const record of this.#folder.read()) {
      const { index, turn = index + 1, nodes, verdict } = record;
      all.push({ index, turn, nodes: nodes.map(({ name }) => name) });
      this.#news.meet(record);
      if (isFinal(record)) {
        this.#news.catchUp(record);
        // It stays the run's result until its redoing starts.
        if (opening === "redo-failed" && verdict !== "passed") this.#retrying.set(index, { record, faults: 0 });
        continue;
      }
      if (opening === "recover") {
        leases.take(record.id, nodes, record.experiment.nodeTimeoutNs / 1e6);
        leases.lapse(record.id);
      }
      await this.#folder.setAside(record);
    }
    const isFinished = (index: number): boolean => this.#folder.run(index) !== undefined && !this.#retrying.has(index);
    this.agenda = new Agenda(this.plan, isFinished);
    for (const { index, nodes } of all.sort((a, b) => a.turn - b.turn)) {
      this.seating.keep(index, nodes);
      if (isFinished(index)) this.#count(index);
    }
    this.#startedRuns = this.#finishedRuns + this.#retrying.size;
    if (opening === "recover") this.patientUntil = performance.now() + BOOT_LIMIT_MS;
    if (opening === "resume" || opening === "redo-failed") this.log.add({ type: "resumed" });
    if (this.plan.conduct.stopsOnFailure && this.#news.hasFailure()) this.halt(STOPPED);
    await this.#folder.save(() => this.summary());
  }

  #takeIn(record: RunRecord, faults: number): void {
    this.#folder.add(record);
    this.#news.ended(record);
    if (!record.final) {
      this.#retrying.set(record.index, { record, faults: faults + 1 });
      this.agenda.putBack(record.index);
      return;
    }
    this.#retrying.delete(record.index);
    this.#count(record.index);
    if (this.plan.conduct.stopsOnFailure && record.verdict !== "passed") this.halt(STOPPED);
  }

  #count(index: number): void {
    const run = this.#folder.run(index)!;
    this.#finishedRuns++;
    this.#verdicts[run.verdict]++;
    if (!this.plan.conduct.precision || !isValid(run.verdict)) return;
    const readings = pointAt(this.plan, index).watched.map((one) => storedReadings(this.identity.dir, run, one));
    this.agenda.watch(index, readings, (other) => this.#retrying.has(other) || this.#folder.nextAttempt(other) > 1);
  }

  #warnOfImprecision(): void {
    for (const { point, runs, margin, met } of this.agenda.precision() ?? []) {
      if (met) continue;
      const reach = margin === null ? "there is no interval" : `the interval is ±${formatQuantity(margin, "ratio")}`;
      this.warn(
        `${formatPairs(point) || "the campaign"} met the cap before the precision: ${reach} with ${plural(runs, "valid run")}`,
      );
    }
  }
}
