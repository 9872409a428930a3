import { isAbsolute } from "node:path";
import type { Submit } from "../../proto/messages.js";
import { isPathPart } from "../../proto/run-files.js";
import { Campaign } from "./campaign.js";
import type { Facilities } from "./run.js";

const MAX_WAITING = 100;
const REMEMBERED = 2 * MAX_WAITING;

/** Campaigns in the order they came, one at a time. */
export class CampaignQueue {
  readonly #campaigns = new Map<string, Promise<Campaign>>();
  readonly #waiting: Campaign[] = [];
  #current: { campaign: Campaign; ended: Promise<void> } | undefined;
  #closed = false;

  constructor(private readonly facilities: Facilities) {}

  /** A second submission under the same id gives the first one's answer. */
  submit(submission: Submit): Promise<Campaign> {
    const id = submission.campaign;
    const accepted = this.#campaigns.get(id) ?? this.#accept(submission);
    this.#campaigns.set(id, accepted);
    if (this.#campaigns.size > REMEMBERED) this.#forgetOne();
    return accepted;
  }

  find(id: string): Promise<Campaign> {
    return this.#campaigns.get(id) ?? Promise.reject(new Error("the controller was restarted and lost the campaign"));
  }

  /** Resolves when the campaign's folder is final. */
  async cancel(campaign: Campaign, cause: string): Promise<void> {
    campaign.cancel(cause);
    const place = this.#waiting.indexOf(campaign);
    if (place >= 0) await this.#waiting.splice(place, 1)[0]!.execute();
    else if (this.#current?.campaign === campaign) await this.#current.ended;
  }

  async close(): Promise<void> {
    this.#closed = true;
    const open = [...this.#waiting, ...(this.#current ? [this.#current.campaign] : [])];
    await Promise.all(open.map((campaign) => this.cancel(campaign, "the lab was stopped")));
  }

  async #accept(submission: Submit): Promise<Campaign> {
    if (!isPathPart(submission.campaign) || !isAbsolute(submission.out)) throw new Error("bad campaign name or folder");
    if (this.#waiting.length >= MAX_WAITING) throw new Error(`${MAX_WAITING} campaigns are waiting already`);
    const campaign = await Campaign.accept(submission, this.facilities);
    this.#waiting.push(campaign);
    if (this.#closed) await this.cancel(campaign, "the lab was stopped");
    this.#startNext();
    return campaign;
  }

  #startNext(): void {
    const campaign = this.#current ? undefined : this.#waiting.shift();
    if (!campaign) return;
    const ended = campaign.execute().then(() => {
      this.#current = undefined;
      this.#startNext();
    });
    this.#current = { campaign, ended };
  }

  #forgetOne(): void {
    const open = [...this.#waiting, this.#current?.campaign].map((campaign) => campaign?.id);
    this.#campaigns.delete([...this.#campaigns.keys()].find((id) => !open.includes(id))!);
  }
}
