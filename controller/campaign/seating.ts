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
  #since = new Map<number, number>();

  constructor(private readonly plan: Plan) {
    this.#placer = new Placer(plan);
  }

  get own(): readonly string[] {
    return this.#own;
  }

  keep(nodes: readonly string[]): void {
    if (!this.plan.conduct.spread) this.#own = unique([...this.#own, ...nodes]);
  }

  giveUp(nodes: readonly string[]): void {
    this.#own = this.#own.filter((name) => !nodes.includes(name));
  }

  /** Of the runs that are `next`, in turn, the first for each kind of nodes. None is older than the one before it. */
  requests(next: readonly number[], now: number): RunRequest[] {
    const firsts = new Map<string, number>();
    for (const index of next) {
      const shape = this.#shapeOf(pointAt(this.plan, index));
      if (!firsts.has(shape)) firsts.set(shape, index);
    }
    this.#since = new Map([...firsts.values()].map((index) => [index, this.#since.get(index) ?? now]));
    let since = Number.NEGATIVE_INFINITY;
    return [...this.#since].map(([index, own]) => {
      since = Math.max(since, own);
      return { index, since, own: this.#own, place: (nodes) => this.#place(index, nodes) };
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

  #shapeOf(planned: PlannedPoint): string {
    const shape = this.#shapes.get(planned) ?? JSON.stringify(planned.experiment.nodes);
    this.#shapes.set(planned, shape);
    return shape;
  }
}
