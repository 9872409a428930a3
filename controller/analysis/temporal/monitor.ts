// Judges a trace in dense time, as it streams past. A state holds from its step until the next. Steps may share a time;
// each of them is then a state of one instant, and a later one counts as after an earlier one.
import type { TemporalGate } from "../../experiment/temporal.js";

export interface Violation {
  /** When it became certain, from time zero. */
  atNs: number;
  /** How long after a trigger the watched condition changed. Absent where it did not. */
  delayNs?: number;
}

export interface Findings {
  /** Stretches in which the trigger held. Without a trigger, the states that were judged. */
  triggers: number;
  violation: Violation | undefined;
  /** The smallest. Infinite if nothing gave one. */
  margin: number;
  /** The trace ended before an obligation did. */
  open: boolean;
  /** An obligation ran while the watched condition had no value. */
  blind: boolean;
}

/** Trigger instants from `fromNs` to before `toNs`, or the one instant where those are equal. */
interface Span {
  fromNs: number;
  toNs: number;
}

export type Rule = Pick<TemporalGate, "temporal" | "window"> & {
  trigger?: Omit<NonNullable<TemporalGate["trigger"]>, "condition">;
};

export class Monitor {
  readonly #findings: Findings = {
    triggers: 0,
    violation: undefined,
    margin: Number.POSITIVE_INFINITY,
    open: false,
    blind: false,
  };
  readonly #fromNs: number;
  readonly #toNs: number;
  #value: boolean | undefined;
  #held = false;
  /** No further trigger counts. */
  #isSpent = false;
  /** The span that grows with the time. */
  #growing: Span | undefined;
  /** For changes, one span around all triggers since the last change. For stays, those from `#oldest` on may yet matter. */
  #spans: Span[] = [];
  #oldest = 0;

  constructor(private readonly rule: Rule) {
    this.#fromNs = rule.window?.fromNs ?? 0;
    this.#toNs = rule.window?.toNs ?? 0;
  }

  /**
   * Times never fall. `value` is the watched condition, undefined while it waits for a first value. `room` is how
   * far its signals are from making it false, and below zero where it is.
   */
  step(timeNs: number, triggered: boolean, value: boolean | undefined, room = Number.NaN): void {
    this.#advance(timeNs);
    const { trigger, temporal, window } = this.rule;
    if (window && this.#value !== undefined && value !== this.#value) {
      if (value === undefined) this.#loseSight();
      else if (temporal === "changes") this.#changed(timeNs);
      else this.#left(timeNs);
    }
    this.#value = value;

    const holds = (!trigger || (triggered && !this.#isSpent)) && (window !== undefined || value !== undefined);
    const begins = holds && !this.#held;
    if (this.#held && !holds && trigger?.first) this.#isSpent = true;
    this.#held = holds;
    if (trigger ? begins : holds) this.#findings.triggers++;
    if (!(trigger?.edge ? begins : holds)) this.#growing = undefined;
    else if (value === undefined) this.#findings.blind = true;
    else if (temporal === "always") this.#note(room, !value, timeNs);
    else if (temporal === "never") this.#note(-room, value, timeNs);
    else this.#oblige(timeNs);
  }

  finish(endNs: number): Findings {
    this.#advance(endNs);
    const last = this.#spans.at(-1);
    if (last && this.rule.temporal === "stays") this.#findings.open = last.toNs + this.#toNs > endNs;
    else if (last && endNs - last.fromNs <= this.#toNs) this.#findings.open = true;
    else if (last) this.#note(this.#toNs - (endNs - last.fromNs), true, last.fromNs + this.#toNs);
    return this.#findings;
  }

  #advance(timeNs: number): void {
    const beforeNs = this.rule.trigger?.beforeNs ?? Number.POSITIVE_INFINITY;
    if (this.#growing) this.#growing.toNs = Math.min(timeNs, beforeNs);
    if (timeNs < beforeNs) return;
    this.#isSpent = true;
    this.#growing = undefined;
  }

  #oblige(timeNs: number): void {
    if (this.#growing) return;
    const pending = this.rule.temporal === "changes" ? this.#spans[0] : undefined;
    const span = pending ?? { fromNs: timeNs, toNs: timeNs };
    span.toNs = timeNs;
    if (!pending) this.#spans.push(span);
    if (!this.rule.trigger!.edge) this.#growing = span;
    if (this.rule.temporal === "stays") this.#forget(timeNs);
  }

  #loseSight(): void {
    this.#findings.blind ||= this.#spans.length > 0;
    [this.#spans, this.#oldest, this.#growing] = [[], 0, undefined];
  }

  /** The first change after a trigger is the one that counts, so this one settles all that are pending. */
  #changed(timeNs: number): void {
    const span = this.#spans.pop();
    this.#growing = undefined;
    if (!span) return;
    const [longestNs, shortestNs] = [timeNs - span.fromNs, timeNs - span.toNs];
    this.#note(this.#toNs - longestNs, longestNs > this.#toNs, span.fromNs + this.#toNs, longestNs);
    if (this.#fromNs > 0) this.#note(shortestNs - this.#fromNs, shortestNs < this.#fromNs, timeNs, shortestNs);
  }

  /** Only two spans can be the nearest to a change: the last whose window has opened, and the one after it. */
  #left(timeNs: number): void {
    this.#forget(timeNs);
    for (const { fromNs, toNs } of this.#spans.slice(this.#oldest, this.#oldest + 2)) {
      const delayNs = timeNs - toNs;
      if (timeNs - fromNs < this.#fromNs) this.#note(this.#fromNs - (timeNs - fromNs), false, timeNs);
      else this.#note(delayNs - this.#toNs, delayNs < this.#toNs, timeNs, Math.max(delayNs, this.#fromNs));
    }
  }

  /** A span is of no more use once the window of a later one has opened. */
  #forget(timeNs: number): void {
    const spans = this.#spans;
    while (this.#oldest + 1 < spans.length && timeNs - spans[this.#oldest + 1]!.fromNs >= this.#fromNs) this.#oldest++;
    if (2 * this.#oldest <= spans.length) return;
    spans.splice(0, this.#oldest);
    this.#oldest = 0;
  }

  #note(margin: number, violates: boolean, atNs: number, delayNs?: number): void {
    const findings = this.#findings;
    // Adding zero turns -0 into 0, and NaN fails the comparison.
    if (margin < findings.margin) findings.margin = margin + 0;
    if (violates) findings.violation ??= { atNs, ...(delayNs !== undefined && { delayNs }) };
  }
}
