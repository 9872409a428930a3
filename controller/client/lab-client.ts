import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { resolve } from "node:path";
import { InputError, NotFoundError } from "../../base/errors.js";
import { quote, suggest } from "../../base/text.js";
import type { Node } from "../../proto/messages.js";
import type { Accepted, CampaignStatus, Lease, Reserved } from "../api.js";
import { type ExperimentInput, readSource, type SourceOptions } from "../experiment/source.js";
import type { Diagnosis, Examination } from "../fleet/doctor.js";
import type { CampaignSummary } from "../results/format.js";
import { CampaignHandle } from "./campaign-handle.js";
import { FleetClient } from "./fleet-client.js";
import type { Transport } from "./transport.js";

export interface SubmitOptions extends SourceOptions {
  /** Where the campaign's folder goes. ./results, if not given. */
  out?: string | undefined;
  /** The campaign ends when the lab is stopped, and does not wait for the next. */
  attached?: boolean | undefined;
}

export interface ResumeOptions extends Pick<SubmitOptions, "attached"> {
  /** Also redo the finished runs that did not pass. */
  failed?: boolean | undefined;
}

export interface ReserveOptions {
  /** A time such as 30min. 1h, if not given. */
  for?: string | undefined;
  note?: string | undefined;
  /** The user's name, if not given. */
  holder?: string | undefined;
}

/** A lab, through its controller. What the caller got wrong is thrown as InputError. Paths are on the controller's machine. */
export class LabClient {
  readonly fleet: FleetClient;

  constructor(
    private readonly transport: Transport,
    /** Stops a lab that was started for this client. */
    private readonly stop?: () => Promise<void>,
  ) {
    this.fleet = new FleetClient(transport);
  }

  nodes(): Promise<Node[]> {
    return this.transport.get("/nodes");
  }

  /** What would spoil measurements on some nodes, and which of their requirements they lack. */
  examine(nodes: readonly Examination[]): Promise<Diagnosis[]> {
    return this.transport.post("/doctor", { nodes });
  }

  /** Puts a campaign in the queue: from a file's path, or from an object with the file's keys. */
  async submit(experiment: ExperimentInput, options: SubmitOptions = {}): Promise<CampaignHandle> {
    const { out = "results", attached } = options;
    const { text, ...source } = readSource(experiment, options);
    return this.#handle(
      await this.transport.post("/campaigns", { ...source, experiment: text, out: resolve(out), attached }),
    );
  }

  /** Submits a campaign and waits for its end. */
  async run(experiment: ExperimentInput, options?: SubmitOptions): Promise<CampaignSummary> {
    return (await this.submit(experiment, options)).result();
  }

  /** Goes on with a campaign, given by its name or its folder. */
  async resume(campaign: string, options: ResumeOptions = {}): Promise<CampaignHandle> {
    const dir =
      existsSync(campaign) || campaign.includes("/") ? resolve(campaign) : (await this.campaign(campaign)).dir;
    return this.#handle(await this.transport.post("/resume", { ...options, campaign: dir, folder: resolve() }));
  }

  /** Those in the queue, and the last that have ended. The oldest first. */
  campaigns(): Promise<CampaignStatus[]> {
    return this.transport.get("/campaigns");
  }

  /** By its name, its folder, or a start of its name that no other has. */
  async campaign(given: string): Promise<CampaignHandle> {
    const all = await this.campaigns();
    const exact = all.filter(({ campaign, dir }) => campaign === given || dir === resolve(given));
    const found = exact.length > 0 ? exact : all.filter(({ campaign }) => given !== "" && campaign.startsWith(given));
    if (found.length === 1) return new CampaignHandle(this.transport, found[0]!);
    const namesOf = (some: CampaignStatus[]): string[] => some.map(({ campaign }) => campaign).reverse();
    if (found.length > 1)
      throw new InputError(`${quote(given)} fits several campaigns; ${suggest("", namesOf(found))}`);
    throw new NotFoundError(`the lab knows no campaign ${quote(given)}; ${suggest(given, namesOf(all))}`);
  }

  /** Lists a campaign that has ended in any lab among this one's past campaigns, as its page shows them. */
  async remember(folder: string): Promise<CampaignHandle> {
    return new CampaignHandle(this.transport, await this.transport.post("/remember", { folder: resolve(folder) }));
  }

  leases(): Promise<Lease[]> {
    return this.transport.get("/leases");
  }

  /** Keeps nodes from campaigns, or renews the hold. A run that is under way goes on; the answer names it. */
  reserve(nodes: readonly string[], options: ReserveOptions = {}): Promise<Reserved> {
    return this.transport.post("/reserve", { ...options, nodes, holder: options.holder ?? userName() });
  }

  /** With `force`, also from another holder. */
  async release(
    nodes: readonly string[],
    options: { holder?: string | undefined; force?: boolean | undefined } = {},
  ): Promise<void> {
    await this.transport.post("/release", {
      nodes,
      holder: options.force ? undefined : (options.holder ?? userName()),
    });
  }

  async close(): Promise<void> {
    await this.stop?.();
  }

  #handle({ status, warnings, after }: Accepted): CampaignHandle {
    return new CampaignHandle(this.transport, status, warnings, after);
  }
}

function userName(): string {
  try {
    return process.env.SUDO_USER || userInfo().username;
  } catch {
    return `user ${process.getuid?.()}`;
  }
}
