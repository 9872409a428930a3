// Chooses one window for each job (Shih, Liu and Cheong, "Scheduling Jobs with Multiple Feasible Intervals"). The search
// tries every sibling, as the paper's Fig. 3 does and its prose does not. A task runs its jobs in order, so the windows
// that are chosen for them must be in order too.
import { sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import type { Window } from "../tasks/task.js";
import { composeSchedules } from "./composition.js";

export const FITS = ["first", "last", "best", "worst"] as const;
export const SELECTIONS = ["ffif", "fcfs", "branch-and-bound"] as const;

export interface Method {
  selection: (typeof SELECTIONS)[number];
  fit: (typeof FITS)[number];
  /** Whether EDF is simulated, in place of the sufficient test of load. */
  isExact: boolean;
}

/** Its windows are in order, and from time zero. */
export interface WindowedJob {
  task: number;
  releaseNs: number;
  costNs: number;
  windows: Window[];
}

export interface Selection {
  /** For each job, its window's place, or -1 if it is rejected. */
  choices: number[];
  /** The peak load in that window, once all are chosen. */
  loads: number[];
  /** Why branch and bound left some jobs to FFIF. */
  fallback?: "there is no choice that passes for every job" | "the search took too long";
}

interface Claim extends Window {
  job: number;
  task: number;
  costNs: number;
}

const MAX_SEARCH_WORK = 2e6;
const MAX_WORK = 3e7;
/** Loads that are closer are compared as fractions. */
const NEAR = 1e-9;

const loadOf = (claims: readonly Claim[]): number =>
  sum(claims.map(({ costNs, fromNs, toNs }) => costNs / (toNs - fromNs)));

const WHOLE: Claim[] = [{ job: -1, task: -1, costNs: 1, fromNs: 0, toNs: 1 }];

function compareLoads(a: readonly Claim[], b: readonly Claim[]): number {
  const difference = loadOf(a) - loadOf(b);
  if (Math.abs(difference) > NEAR) return difference;
  let [numerator, denominator] = [0n, 1n];
  for (const [index, { costNs, fromNs, toNs }] of [...a, ...b].entries()) {
    const length = BigInt(toNs - fromNs);
    numerator = numerator * length + BigInt(index < a.length ? costNs : -costNs) * denominator;
    denominator *= length;
  }
  return Math.sign(Number(numerator));
}

/** The windows that are chosen so far, for jobs in the order of their releases. */
class Claims {
  work = 0;
  readonly held: (Claim | undefined)[];
  /** For each job, the last end of its windows and of all earlier jobs'. */
  readonly #reaches: number[];

  constructor(
    private readonly jobs: readonly WindowedJob[],
    private readonly isExact: boolean,
  ) {
    this.held = jobs.map(() => undefined);
    let reachNs = Number.NEGATIVE_INFINITY;
    this.#reaches = jobs.map(({ windows }) => {
      reachNs = Math.max(reachNs, windows.at(-1)!.toNs);
      return reachNs;
    });
  }

  claim(job: number, window: number): Claim {
    const { task, costNs, windows } = this.jobs[job]!;
    return { job, task, costNs, ...windows[window]! };
  }

  passes(claim: Claim): boolean {
    const near = this.#near(claim.job);
    const isInOrder = (a: Claim, b: Claim): boolean => a.fromNs <= b.fromNs && a.toNs <= b.toNs;
    const overtakes = (other: Claim): boolean =>
      other.task === claim.task && !(other.job < claim.job ? isInOrder(other, claim) : isInOrder(claim, other));
    if (near.some(overtakes)) return false;
    if (!this.isExact) return compareLoads(this.peak(claim), WHOLE) <= 0;
    const all = [claim, ...this.held.filter((other) => other !== undefined)];
    this.#spend(this.held.length + 10 * all.length);
    return !composeSchedules(all.map(({ costNs, fromNs, toNs }) => [{ costNs, releaseNs: fromNs, deadlineNs: toNs }]))
      .miss;
  }

  /** The claims that are open at the busiest instant of this one. Windows that only touch do not overlap. */
  peak(claim: Claim): Claim[] {
    const rivals = [
      claim,
      ...this.#near(claim.job).filter(({ fromNs, toNs }) => fromNs < claim.toNs && toNs > claim.fromNs),
    ];
    this.#spend(rivals.length ** 2);
    return [...new Set(rivals.map(({ fromNs }) => Math.max(fromNs, claim.fromNs)))]
      .map((timeNs) => rivals.filter(({ fromNs, toNs }) => fromNs <= timeNs && timeNs < toNs))
      .reduce((most, open) => (compareLoads(open, most) > 0 ? open : most));
  }

  /** The claims of the other jobs that can be there at the same time as this one. */
  #near(job: number): Claim[] {
    const { releaseNs, windows } = this.jobs[job]!;
    let [first, end] = [job, job + 1];
    while (first > 0 && this.#reaches[first - 1]! > releaseNs) first--;
    while (end < this.jobs.length && this.jobs[end]!.releaseNs < windows.at(-1)!.toNs) end++;
    this.#spend(end - first + 10);
    return this.held.slice(first, end).filter((other) => other !== undefined && other.job !== job) as Claim[];
  }

  #spend(work: number): void {
    this.work += work;
    if (this.work > MAX_WORK) {
      throw new InputError("too many jobs overlap to choose their windows; shorten the run or the deadlines");
    }
  }
}

/** The jobs come in the order of their releases. Throws InputError. */
export function selectWindows(jobs: readonly WindowedJob[], { selection, fit, isExact }: Method): Selection {
  const result: Selection = { choices: [], loads: [] };
  let [work, searched] = [0, 0];
  for (const group of independentGroups(jobs)) {
    const claims = new Claims(group, isExact);
    claims.work = work;
    const outcome =
      selection === "branch-and-bound" ? search(group, claims, work + MAX_SEARCH_WORK - searched) : undefined;
    searched += claims.work - work;
    if (typeof outcome === "string") result.fallback ??= outcome;
    const choices = Array.isArray(outcome) ? outcome : pick(group, claims, selection === "fcfs", fit);
    result.choices.push(...choices);
    result.loads.push(...claims.held.map((claim) => (claim ? loadOf(claims.peak(claim)) : 0)));
    work = claims.work;
  }
  return result;
}

function independentGroups(jobs: readonly WindowedJob[]): WindowedJob[][] {
  const groups: WindowedJob[][] = [];
  let reachNs = Number.NEGATIVE_INFINITY;
  for (const job of jobs) {
    if (job.releaseNs >= reachNs) groups.push([]);
    groups.at(-1)!.push(job);
    reachNs = Math.max(reachNs, job.windows.at(-1)!.toNs);
  }
  return groups;
}

function pick(jobs: readonly WindowedJob[], claims: Claims, isByArrival: boolean, fit: Method["fit"]): number[] {
  const choices = jobs.map(() => -1);
  claims.held.fill(undefined);
  const order = [...jobs.keys()].sort((a, b) => (isByArrival ? 0 : jobs[a]!.windows.length - jobs[b]!.windows.length));
  for (const job of order) {
    let best: Claim | undefined;
    for (const window of jobs[job]!.windows.keys()) {
      const claim = claims.claim(job, window);
      if (!claims.passes(claim)) continue;
      const lead =
        best && fit !== "last" ? compareLoads(claims.peak(claim), claims.peak(best)) * (fit === "best" ? 1 : -1) : 1;
      if (lead > 0) [best, choices[job]] = [claim, window];
      if (fit === "first") break;
    }
    claims.held[job] = best;
  }
  return choices;
}

/** Depth first, to the first choice for all jobs that passes. */
function search(jobs: readonly WindowedJob[], claims: Claims, maxWork: number): number[] | Selection["fallback"] {
  const choices = jobs.map(() => -1);
  for (let job = 0; job < jobs.length; ) {
    if (job < 0) return "there is no choice that passes for every job";
    if (claims.work > maxWork) return "the search took too long";
    claims.held[job] = undefined;
    if (++choices[job]! === jobs[job]!.windows.length) {
      choices[job--] = -1;
      continue;
    }
    const claim = claims.claim(job, choices[job]!);
    if (claims.passes(claim)) claims.held[job++] = claim;
  }
  return choices;
}
