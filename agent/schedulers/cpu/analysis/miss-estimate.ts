// Leulseged and Nissanke, "Probabilistic Analysis of Multi-processor Scheduling of Tasks with Uncertain Parameters".
// It follows each task's chance of every laxity and remaining cost from tick to tick, as if the tasks were independent.
// Scheduling ties them together, so the result is an estimate and no bound. The paper's list of scenarios is replaced
// by a dynamic program, its mean response is over completed jobs, and its jitter counts a difference of zero once.
import { sum } from "../../../../base/collections.js";
import { greatestDivisor } from "./theory.js";

const MAX_WORK = 2e7;

/** All times are in ticks. Laxity and cost add up to the period at most. */
export interface TickTask {
  period: number;
  offset: number;
  jobs: { laxity: number; cost: number; chance: number }[];
}

export interface Estimate {
  success: number;
  /** The chance that a job completes with each response. Index 1 is a job that runs in its first tick only. */
  responses: number[];
  /** Of the jobs that complete, and between two in a row that do. NaN if none does. */
  meanResponse: number;
  meanJitter: number;
}

type States = TickTask["jobs"];

/** Gives nothing if the hyperperiod or the distributions are too large. */
export function estimateMisses(
  tasks: readonly TickTask[],
  cores: number,
  order: "deadline" | "laxity",
): Estimate[] | undefined {
  const cycle = tasks.reduce((all, { period }) => (all / greatestDivisor(all, period)) * period, 1);
  // With offsets, jobs reach across the end of a hyperperiod, so one is left to settle in.
  const from = tasks.some(({ offset }) => offset > 0) ? Math.max(...tasks.map(({ offset }) => offset)) + cycle : 0;
  const end = from + cycle + (from > 0 ? Math.max(...tasks.map(({ period }) => period)) : 0);
  const weight = tasks.length ** 2 * cores + 20;
  let work = end * tasks.length * 20;
  if (!(work <= MAX_WORK)) return undefined;

  const urgencyOf = ({ laxity, cost }: States[number]): number => (order === "laxity" ? laxity : laxity + cost);
  const records = tasks.map((): number[][] => []);
  const current = tasks.map((): number[] => []);
  let states = tasks.map((): States => []);
  for (let tick = 0; tick < end; tick++) {
    for (const [task, { period, offset, jobs }] of tasks.entries()) {
      if (tick < offset || (tick - offset) % period !== 0) continue;
      states[task] = jobs.filter(({ laxity }) => laxity >= 0);
      current[task] = Array.from({ length: period + 1 }, () => 0);
      if (tick >= from && tick < from + cycle) records[task]!.push(current[task]!);
    }
    const count = sum(states.map(({ length }) => length));
    work += count * (weight + count);
    if (work > MAX_WORK) return undefined;
    states = states.map((own, task) => {
      const { period, offset } = tasks[task]!;
      const rivals = states.filter((_, other) => other !== task);
      const next = new Map<number, States[number]>();
      const move = (laxity: number, cost: number, chance: number): void => {
        if (laxity < 0 || chance === 0) return;
        const key = laxity * (period + 1) + cost;
        if (cost === 0) current[task]![((tick - offset) % period) + 1]! += chance;
        else next.set(key, { laxity, cost, chance: chance + (next.get(key)?.chance ?? 0) });
      };
      for (const state of own) {
        const runs = chanceToRun(urgencyOf(state), rivals, urgencyOf, cores);
        move(state.laxity, state.cost - 1, state.chance * runs);
        move(state.laxity - 1, state.cost, state.chance * (1 - runs));
      }
      return [...next.values()];
    });
  }
  return records.map(summarise);
}

function chanceToRun(
  urgency: number,
  rivals: readonly States[],
  urgencyOf: (state: States[number]) => number,
  cores: number,
): number {
  // The chance of each number of rivals ahead, short of all cores, and of each number that tie.
  const width = rivals.length + 1;
  const chances = new Float64Array(cores * width);
  chances[0] = 1;
  for (const states of rivals) {
    let [ahead, tied] = [0, 0];
    for (const state of states) {
      if (urgencyOf(state) < urgency) ahead += state.chance;
      else if (urgencyOf(state) === urgency) tied += state.chance;
    }
    for (let cell = chances.length - 1; cell >= 0; cell--) {
      chances[cell]! *= Math.max(0, 1 - ahead - tied);
      if (cell >= width) chances[cell]! += chances[cell - width]! * ahead;
      if (cell % width > 0) chances[cell]! += chances[cell - 1]! * tied;
    }
  }
  const share = (cell: number): number => Math.min(1, (cores - Math.floor(cell / width)) / ((cell % width) + 1));
  return Math.min(
    1,
    chances.reduce((total, chance, cell) => total + chance * share(cell), 0),
  );
}

/** Over the jobs of one hyperperiod, whose last is followed by its first. */
function summarise(jobs: number[][]): Estimate {
  const responses = jobs[0]!.map((_, ticks) => sum(jobs.map((job) => job[ticks]!)) / jobs.length);
  const success = Math.min(1, sum(responses));
  let [pairs, jitter] = [0, 0];
  for (const [index, job] of jobs.entries()) {
    const next = [...jobs[(index + 1) % jobs.length]!.entries()].filter(([, chance]) => chance > 0);
    for (const [first, chance] of job.entries()) {
      for (const [second, other] of chance > 0 ? next : []) {
        pairs += chance * other;
        jitter += chance * other * Math.abs(first - second);
      }
    }
  }
  const meanResponse = sum(responses.map((chance, ticks) => chance * ticks)) / success;
  return { success, responses, meanResponse, meanJitter: jitter / pairs };
}
