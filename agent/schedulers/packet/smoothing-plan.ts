// From the smoother's keys in an experiment file to its settings over the time of a run.
import { UnfitError } from "../../../base/errors.js";
import { formatQuantity } from "../../../proto/units.js";
import {
  PAPER_SETTINGS,
  periodAt,
  type SmoothedLink,
  Smoother,
  type SmootherSettings,
  settingsFor,
} from "./smoother.js";

export interface SmootherKeys extends Partial<SmootherSettings> {
  /** The limit of a fixed smoother, or the ceiling of an adaptive one. */
  bitsPerSecond?: number;
}

export interface SmoothingKeys extends SmootherKeys {
  preset: "link" | "paper";
  /** Queueing delay that counts as congestion. */
  thresholdNs?: number;
  /** In time order. Each adds to the keys before it. */
  changes: (SmootherKeys & { atNs: number })[];
}

export type SmoothingPlan = { atNs: number; settings: SmootherSettings }[];

/** The first entry holds from the start. Throws UnfitError where the keys contradict what follows from the link. */
export function planSmoothing(keys: SmoothingKeys, adaptive: boolean, link: SmoothedLink): SmoothingPlan {
  let given: SmootherKeys = {};
  return [{ ...keys, atNs: Number.NEGATIVE_INFINITY }, ...keys.changes].map((change) => {
    // A rate and a least period say the same thing, so the later replaces the earlier.
    const replaced = change.bitsPerSecond
      ? { minPeriodNs: undefined }
      : change.minPeriodNs
        ? { bitsPerSecond: undefined }
        : {};
    given = { ...given, ...replaced, ...change };
    // Defaults that suit the link would let a much lower rate out in rare, long bursts.
    const bitsPerSecond = Math.min(link.bitsPerSecond, given.bitsPerSecond ?? link.bitsPerSecond);
    const usual =
      keys.preset === "paper" ? PAPER_SETTINGS : settingsFor({ ...link, bitsPerSecond }, adaptive, given.depthBytes);
    const {
      depthBytes = usual.depthBytes,
      stepNs = usual.stepNs,
      tickNs = usual.tickNs,
      holdNs = usual.holdNs,
    } = given;
    const minPeriodNs = given.bitsPerSecond
      ? periodAt(given.bitsPerSecond, depthBytes)
      : (given.minPeriodNs ?? usual.minPeriodNs);
    const maxPeriodNs = adaptive ? (given.maxPeriodNs ?? Math.max(usual.maxPeriodNs, minPeriodNs)) : minPeriodNs;
    if (maxPeriodNs < minPeriodNs) {
      const [least, most] = [minPeriodNs, maxPeriodNs].map((ns) => formatQuantity(ns, "ns"));
      throw new UnfitError(`the smoother's rp_max of ${most} is below its rp_min of ${least}. Raise it, or set both.`);
    }
    return { atNs: change.atNs, settings: { depthBytes, minPeriodNs, maxPeriodNs, stepNs, tickNs, holdNs } };
  });
}

export function describePlan(plan: SmoothingPlan): string {
  const time = (ns: number): string => formatQuantity(ns, "ns");
  const lines = plan.map(
    ({ atNs, settings: { depthBytes, minPeriodNs, maxPeriodNs, stepNs, tickNs, holdNs } }, index) => {
      const adaptation = ` to ${time(maxPeriodNs)}, delta ${time(stepNs)}, tau ${time(tickNs)}, alpha ${time(holdNs)}`;
      const from = index > 0 ? `from ${time(atNs)}: ` : "";
      return `${from}depth ${depthBytes} B, period ${time(minPeriodNs)}${maxPeriodNs > minPeriodNs ? adaptation : ""}`;
    },
  );
  return lines.join("; ");
}

/** A smoother that follows a plan. It starts at its fair share of the link. */
export class PlannedSmoother extends Smoother {
  readonly #changesAtNs: Float64Array;
  #next = 1;

  constructor(
    private readonly plan: SmoothingPlan,
    startNs: number,
    { bitsPerSecond, sharers }: SmoothedLink,
  ) {
    super(plan[0]!.settings, startNs, periodAt(bitsPerSecond / sharers, plan[0]!.settings.depthBytes));
    this.#changesAtNs = Float64Array.from([...plan.map(({ atNs }) => atNs), Number.POSITIVE_INFINITY]);
  }

  override advance(timeNs: number): void {
    while (timeNs >= this.#changesAtNs[this.#next]!) this.configure(this.plan[this.#next++]!.settings);
    super.advance(timeNs);
  }
}
