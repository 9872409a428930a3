import { unique } from "../../base/collections.js";
import { type Plan, type PlannedPoint, pointAt } from "../experiment/plan.js";
import { ProblemsError } from "../experiment/problems.js";
import type { Request } from "./allocation.js";
import { type Candidate, type Placed, Placer } from "./placement.js";

export interface RunRequest extends Request {
  index: number;
  /** Since when it has been next in line. */
  since: number;
}

/** What a campaign asks the lab for. It keeps to the nodes that it got first, so that points differ only in what was swept. */
export class Seating {
  #own: string[] = [];
  readonly #placer: Placer;
  readonly #shapes = new Map<PlannedPoint, string>();
  /** By shape: the nodes of its last run. */
  readonly #seats = new Map<string, readonly string[]>();
  #since = new Map<number, number>();

  constructor(private readonly plan: Plan) {
    this.#placer = new Placer(plan);
  }

  get own(): readonly string[] {
    return this.#own;
  }

  /** Notes the nodes that a run got, in the order of its groups. */
  keep(index: number, nodes: readonly string[]): void {
    if (this.plan.conduct.spread) return;
    this.#own = unique([...this.#own, ...nodes]);
    this.#seats.set(this.#shapeOf(index), nodes);
  }

  giveUp(nodes: readonly string[]): void {
    this.#own = this.#own.filter((name) => !nodes.includes(name));
  }

  /** Of the runs that are `next`, in turn, the first for each shape. None is older than the one before it. */
  requests(next: readonly number[], now: number): RunRequest[] {
    const firsts = new Map<string, number>();
    let newShapes = 0;
    for (const index of next) {
      const shape = this.#shapeOf(index);
      // New shapes come one at a time, so that each can take the nodes of the ones before.
      if (!firsts.has(shape) && (this.plan.conduct.spread || this.#seats.has(shape) || newShapes++ === 0))
        firsts.set(shape, index);
    }
    this.#since = new Map([...firsts.values()].map((index) => [index, this.#since.get(index) ?? now]));
    let since = Number.NEGATIVE_INFINITY;
    return [...this.#since].map(([index, nextSince]) => {
      since = Math.max(since, nextSince);
      const seats = this.#seats.get(this.#shapeOf(index)) ?? [];
      return { index, since, own: unique([...seats, ...this.#own]), place: (nodes) => this.#place(index, nodes) };
    });
  }

  #place(index: number, nodes: readonly Candidate[]): Placed[] | undefined {
    try {
      return this.#placer.place(pointAt(this.plan, index), nodes);
    } catch (error) {
      if (error instanceof ProblemsError) return undefined;
      throw error;
    }
  }

  /** Equal for runs that need the same groups of nodes. */
  #shapeOf(index: number): string {
    const planned = pointAt(this.plan, index);
    const shape = this.#shapes.get(planned) ?? JSON.stringify(planned.experiment.nodes);
    this.#shapes.set(planned, shape);
    return shape;
  }
}
