// Decides for each frame of a camera whether it is sent and by which route, from what the other stages report.
import { plural } from "../../../base/text.js";
import { nowNs } from "../../host/clock.js";
import { type Control, RECEIPTS_PER_MESSAGE, Say } from "./control.js";
import { History } from "./history.js";
import { Table } from "./ledger.js";
import { HOPS, type Hop, ofCamera } from "./pipeline.js";
import { isSent, Quality, ROUND_FRAMES, TOP_LEVEL } from "./quality.js";
import { Router } from "./routing.js";
import { addressesOf, type StationContext } from "./station.js";
import { usesPolicy } from "./timetable.js";

/** The time that a receipt is given to come back. */
const RECEIPT_NS = 60e6;
const DISPLAY_HOP = HOPS.indexOf("display");

export class Director {
  /** By display: the numbered frames that were meant for it. */
  readonly meant: Int32Array;
  readonly #router: Router;
  readonly #history: History;
  readonly #quality: Quality;
  readonly #captures: Table;
  readonly #routes: Table;
  /** By display: the receipts heard of, and 1 once there will be no more. */
  readonly #receipts: Int32Array;
  readonly #final: Uint8Array;
  #level = TOP_LEVEL;
  #judgedRounds = 0;
  #handovers = 0;
  #lostReceipts = 0;

  /** Throws UnfitError. */
  constructor(private readonly context: StationContext) {
    const { parameters, place, counts, timeline, node, record } = context;
    const { placement, positions, walk } = parameters;
    this.#router = new Router({
      camera: place,
      node: node.settings.name,
      choices: HOPS.map((hop) => ofCamera(placement[hop], place)),
      candidates: HOPS.map((hop) =>
        addressesOf(context, hop).map(({ node, machine }, index) => ({
          node,
          machine,
          position: positions[hop]?.[index],
        })),
      ),
      walk,
      margin: placement.margin,
      holdNs: placement.holdNs,
      startNs: -timeline.warmupNs,
    });
    const handovers = new Table(context, "handovers");
    this.#history = new History((capturedNs, gapNs, lost) => handovers.write(place, capturedNs, gapNs, lost));
    this.#quality = new Quality(parameters.feedback.raiseAfter);
    this.#captures = new Table(context, "captures");
    this.#routes = new Table(context, "routes");
    this.meant = new Int32Array(counts.display!);
    this.#receipts = new Int32Array(counts.display!);
    this.#final = new Uint8Array(counts.display!);
    record(
      "first_route",
      HOPS.map((hop, index) => `${hop} on ${addressesOf(context, hop)[this.route[index]!]!.node}`).join(", "),
    );
    if (usesPolicy(parameters, "nearest")) record("walk", "modelled");
  }

  get route(): Int32Array {
    return this.#router.route;
  }

  /** Those directed so far. */
  get frames(): number {
    return this.#history.frames;
  }

  get heardAllDisplays(): boolean {
    return !this.#final.includes(0);
  }

  /** Counts the next frame, sets `route` for it, and tells whether it is to be sent. */
  direct(capturedNs: number): boolean {
    const { place, parameters } = this.context;
    const serial = this.frames;
    if (parameters.feedback.enabled && serial % ROUND_FRAMES === 0) this.#level = this.#adapt();
    const rerouted = this.#router.choose(capturedNs) && serial > 0;
    this.#handovers += rerouted ? 1 : 0;
    this.#history.add(capturedNs, this.#level, rerouted);
    this.#captures.write(place, capturedNs, 1, parameters.feedback.enabled ? this.#level : Number.NaN);
    this.#routes.write(place, capturedNs, rerouted ? 1 : 0);
    if (capturedNs >= 0) this.meant[this.route[DISPLAY_HOP]!]!++;
    return isSent(this.#level, serial);
  }

  hear({ say, stage, place, count, body }: Control): void {
    if (say === Say.LOAD) this.#router.hear(HOPS.indexOf(stage as Hop), place, body[0]!, body[1]!, nowNs());
    if (say !== Say.SHOWN && say !== Say.ALL_SHOWN) return;
    const news = count - this.#receipts[place]!;
    for (let age = 0; age < Math.min(news, RECEIPTS_PER_MESSAGE); age++)
      this.#history.shown(body[2 * age]!, body[2 * age + 1]!);
    this.#lostReceipts += Math.max(0, news - RECEIPTS_PER_MESSAGE);
    this.#receipts[place]! += Math.max(0, news);
    if (say === Say.ALL_SHOWN) this.#final[place] = 1;
  }

  finish(): void {
    this.#history.finish();
  }

  /** What makes the run invalid. */
  faults(): string[] {
    if (this.#lostReceipts === 0 || this.#handovers === 0) return [];
    return [
      `the receipts for ${plural(this.#lostReceipts, "frame")} never came, so the handovers cannot be measured. Check the network.`,
    ];
  }

  /** Judges the rounds whose deadlines have passed. */
  #adapt(): number {
    const history = this.#history;
    const { deadlineNs } = this.context.parameters;
    for (; history.roundEndNs(this.#judgedRounds) + deadlineNs + RECEIPT_NS <= nowNs(); this.#judgedRounds++) {
      const round = this.#judgedRounds;
      const shown = history.shownWithin(round, Number.POSITIVE_INFINITY);
      this.#quality.judge(history.levelOf(round), shown, history.shownWithin(round, deadlineNs));
    }
    return this.#quality.level;
  }
}
