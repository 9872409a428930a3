import { ignore } from "../../base/errors.js";
import { within } from "../../base/wait.js";
import type { Connection } from "../../proto/connection.js";
import type { Upgrade } from "../../proto/messages.js";
import type { Installation } from "./installation.js";

const FETCH_LIMIT_MS = 100_000;

/** For the answer to go out first. */
const PARTING_MS = 100;

/** Carries out orders to upgrade, one at a time. A repeated order gets the first one's answer. */
export class Upgrader {
  /** Hears that another release is to take this one's place. */
  onSwitched: () => void = ignore;
  isBusy = false;
  #last: { id: string; done: Promise<void> } | undefined;

  constructor(
    private readonly installation: Installation | undefined,
    private readonly connection: Connection,
  ) {}

  obey(order: Upgrade, hasRun: boolean): Promise<void> {
    const { installation } = this;
    if (this.#last?.id === order.id) return this.#last.done;
    if (!installation) throw new Error("the agent was not deployed");
    if (order.release === installation.release) return Promise.resolve();
    if (hasRun || this.isBusy) throw new Error("the agent is busy with a run or another upgrade");
    this.#last = { id: order.id, done: this.#switch(installation, order) };
    return this.#last.done;
  }

  async #switch(installation: Installation, { release, trialSeconds }: Upgrade): Promise<void> {
    this.isBusy = true;
    try {
      const bundle = await within(this.connection.getRelease(release), FETCH_LIMIT_MS, "fetching the release");
      await installation.switchTo(release, bundle, trialSeconds);
    } catch (error) {
      this.isBusy = false;
      throw error;
    }
    setTimeout(this.onSwitched, PARTING_MS);
  }
}
