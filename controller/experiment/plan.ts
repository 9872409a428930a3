import { isDeepStrictEqual } from "node:util";
import { groupBy, sum } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { deriveSeed } from "../../base/random.js";
import { formatPairs, quote } from "../../base/text.js";
import { isMapping } from "../../proto/schema.js";
import { SourceDocument } from "./document.js";
import { Inputs } from "./inputs.js";
import { LIMITS, spellLimit } from "./limits.js";
import type { Experiment, Point } from "./model.js";
import { describeProblems, fail, type Problem, ProblemsError, parseAt } from "./problems.js";
import { type Resolved, resolveExperiment } from "./resolve.js";
import { campaignKeys, campaignSchema } from "./schema.js";
import { type Choice, choicesOf, originOf, pointOf, respell, type Sweep, substitute, type Use } from "./sweep.js";

export interface PlannedPoint extends Resolved {
  point: Point;
  /** Words a problem of this point, with its place in the file. */
  describe(problem: Problem): string;
}

export interface Plan {
  name: string;
  repetitions: number;
  points: PlannedPoint[];
  /** The files that workloads ship, by SHA-256. */
  inputs: ReadonlyMap<string, Uint8Array>;
  sweepsLinkRate: boolean;
  warnings: string[];
}

export interface PlannedRun {
  index: number;
  repetition: number;
  /** Equal for all points of a repetition, so that they face the same random costs. */
  seed: number;
  planned: PlannedPoint;
}

/** Validates an experiment file and expands its sweep. Paths in it start at `folder`. Throws InputError. */
export function planExperiment(file: string, text: string, folder: string): Plan {
  const document = new SourceDocument(file, text);
  try {
    return new Planner(document, new Inputs(folder)).plan();
  } catch (error) {
    throw error instanceof ProblemsError ? new InputError(describeProblems(document, error.problems)) : error;
  }
}

/** Each repetition goes through all points, so that slow drift touches them alike. */
export function runAt({ points }: Plan, index: number): PlannedRun {
  const repetition = Math.floor(index / points.length);
  const planned = points[index % points.length]!;
  return { index, repetition, seed: deriveSeed(planned.experiment.seed, "repetition", repetition), planned };
}

export function runCount({ points, repetitions }: Plan): number {
  return points.length * repetitions;
}

export function runTimeNs({ timeline }: Experiment): number {
  return timeline.warmupNs + timeline.durationNs;
}

export function planTimeNs({ points, repetitions }: Plan): number {
  return repetitions * sum(points.map(({ experiment }) => runTimeNs(experiment)));
}

class Planner {
  readonly #campaign: { name: string; repetitions: number; sweep: Sweep };
  readonly #template: unknown;

  constructor(
    private readonly document: SourceDocument,
    private readonly inputs: Inputs,
  ) {
    if (!isMapping(document.value)) fail([], "must be a mapping, with keys such as duration and workloads");
    // Keys that start with x- only hold anchors, and editors read $schema.
    const entries = Object.entries(document.value).filter(([key]) => !/^(x-|\$schema$)/.test(key));
    this.#campaign = parseAt([], campaignSchema, Object.fromEntries(entries));
    this.#template = Object.fromEntries(entries.filter(([key]) => !Object.hasOwn(campaignKeys, key)));
  }

  plan(): Plan {
    const { name, repetitions, sweep } = this.#campaign;
    this.#checkSize();
    const [first = {}] = choicesOf(Object.fromEntries(Object.keys(sweep).map((key) => [key, [0]])));
    const { uses } = this.#resolve(sweep, first);
    const unused = Object.keys(sweep).find((key) => !uses.some((use) => use.name === key));
    if (unused) {
      fail(
        ["sweep", unused],
        `is swept but never used, so its runs would not differ; write $${unused} where it belongs`,
      );
    }
    const spelt = this.#respelt(first);
    let threads = 0;
    const points = choicesOf(sweep).map((choice) => {
      const { resolved, describe } = this.#resolve(sweep, choice);
      for (const { roles } of resolved.experiment.workloads) threads += sum(roles.map((role) => role.threads.length));
      if (threads > LIMITS.threads) fail(["sweep"], `has over ${spellLimit(LIMITS.threads)} threads in all; split it`);
      return { ...resolved, point: pointOf(spelt, choice), describe };
    });
    return {
      name,
      repetitions,
      points,
      inputs: this.inputs.files,
      sweepsLinkRate: new Set(points.map(({ experiment }) => experiment.linkBitsPerSecond)).size > 1,
      warnings: [...this.inputs.warnings, ...idleKeys(points)],
    };
  }

  #checkSize(): void {
    const { repetitions, sweep } = this.#campaign;
    const points = Object.values(sweep).reduce((product, values) => product * values.length, 1);
    const over = (amount: number, what: string, limit: number): string =>
      `makes ${spellLimit(amount)} ${what}, over the limit of ${spellLimit(limit)}; split the experiment`;
    if (points > LIMITS.points) fail(["sweep"], over(points, "points (each a run or more)", LIMITS.points));
    if (points * repetitions > LIMITS.runs) fail(["repetitions"], over(points * repetitions, "runs", LIMITS.runs));
    const sweptValues = points * (this.document.size - sum(Object.values(sweep).map((values) => values.length)));
    if (sweptValues > LIMITS.sweptValues) fail(["sweep"], over(sweptValues, "values to check", LIMITS.sweptValues));
  }

  #resolve(sweep: Sweep, choice: Choice): { resolved: Resolved; uses: Use[]; describe: PlannedPoint["describe"] } {
    const uses: Use[] = [];
    const point = pointOf(sweep, choice);
    const describeAll = (problems: Problem[]): string =>
      describeProblems(this.document, problems, (path) => originOf(path, uses, choice));
    try {
      const resolved = resolveExperiment(substitute(this.#template, point, uses), this.inputs);
      return { resolved, uses, describe: (problem) => describeAll([problem]) };
    } catch (error) {
      if (!(error instanceof ProblemsError)) throw error;
      const isFirst = Object.values(choice).every((index) => index === 0);
      throw new InputError(describeAll(error.problems) + (isFirst ? "" : `\nat the point ${formatPairs(point)}`));
    }
  }

  /** The sweep with each value in its usual spelling, wherever that resolves to the very same experiment. */
  #respelt(first: Choice): Sweep {
    const { sweep } = this.#campaign;
    const experimentWith = (name: string, value: unknown): Experiment | undefined => {
      try {
        return this.#resolve({ ...sweep, [name]: [value] }, first).resolved.experiment;
      } catch (error) {
        if (error instanceof InputError) return undefined;
        throw error;
      }
    };
    const usualOf = (name: string, value: unknown): unknown => {
      const usual = respell(value);
      if (isDeepStrictEqual(usual, value)) return value;
      const meant = experimentWith(name, value);
      return meant && isDeepStrictEqual(meant, experimentWith(name, usual)) ? usual : value;
    };
    const entries = Object.entries(sweep).map(([name, values]) => {
      const spelt = values.map((value) => usualOf(name, value));
      const twins = groupBy(spelt.keys(), (index) => JSON.stringify(spelt[index]));
      const twin = [...twins.values()].find((indexes) => indexes.length > 1)?.[1];
      if (twin) fail(["sweep", name, twin], `has ${quote(spelt[twin])} twice; remove one, or use repetitions`);
      return [name, spelt];
    });
    return Object.fromEntries(entries);
  }
}

/** Keys that have no effect at any point. */
function idleKeys(points: readonly PlannedPoint[]): string[] {
  const uses = points.flatMap((planned) => planned.keyUses.map((use) => ({ ...use, planned })));
  return [...groupBy(uses, ({ path }) => path.join("/")).values()]
    .filter((same) => same.every(({ idleWhen }) => idleWhen))
    .map(([first]) => {
      const { path, idleWhen, planned } = first!;
      return planned.describe({ path, message: `is ignored: it has no effect ${idleWhen}` });
    });
}
