// EDF with a total bandwidth server on a CPU of two speeds, within a budget of power; see analysis/energy.ts.
// A periodic task has one speed. An aperiodic job runs its fast part first, an order that the paper leaves open.

import { InputError } from "../../../../base/errors.js";
import { quote } from "../../../../base/text.js";
import { scalar, share, textOf } from "../../../../proto/schema.js";
import { parseQuantity } from "../../../../proto/units.js";
import { type Allocation, allocateEnergy, type PowerBudget, stretchOf } from "../analysis/energy.js";
import { analyseBandwidthServer } from "../analysis/servers.js";
import { figure, fromTheory, type Theory, theoryOf } from "../analysis/theory.js";
import type { Board, Job, Signal } from "../dispatch/policy.js";
import type { PolicySpec, Setting, SignalSpec } from "../dispatch/policy-spec.js";
import { isAperiodic, type Task } from "../tasks/task.js";
import { jobRowsPerSecond } from "./common.js";
import { TotalBandwidthServer } from "./total-bandwidth-server.js";

/** Costs are rounded up to whole ns, but not for the noise of a division. */
const NOISE_NS = 1e-3;

function atTheirSpeeds({ fastShares, speedup }: Allocation, tasks: readonly Task[]): Task[] {
  return tasks.map((task, index) => {
    const scaled = (costNs: number): number =>
      Math.ceil(costNs * stretchOf(fastShares[index]!, speedup) - NOISE_NS) + 0;
    const declared = task.declaredCostNs === undefined ? {} : { declaredCostNs: scaled(task.declaredCostNs) };
    return { ...task, ...declared, maxCostNs: scaled(task.maxCostNs) };
  });
}

class TwoSpeed extends TotalBandwidthServer {
  readonly #stretches: Float64Array;
  /** Of a job's time, not of its work. */
  readonly #fastParts: Float64Array;
  readonly #energy: Signal;
  readonly #power: Signal;
  readonly #fastTime: Signal;
  readonly #slowTime: Signal;

  constructor(
    private readonly plan: Allocation,
    board: Board,
  ) {
    super(plan.bandwidth, board, atTheirSpeeds(plan, board.tasks));
    this.#stretches = Float64Array.from(plan.fastShares, (fast) => stretchOf(fast, plan.speedup));
    this.#fastParts = this.#stretches.map((stretch, task) => 1 - (1 - plan.fastShares[task]!) / stretch);
    this.#energy = board.signal("busy_energy");
    this.#power = board.signal("busy_energy_per_second");
    this.#fastTime = board.signal("fast_time");
    this.#slowTime = board.signal("slow_time");
  }

  admit(job: Job): boolean {
    job.costNs = Math.ceil(job.costNs * this.#stretches[job.task]! - NOISE_NS) + 0;
    return true;
  }

  charge(job: Job): void {
    const { isFast } = this.board;
    const time = isFast ? this.#fastTime : this.#slowTime;
    time.value = job.chargeNs;
    time.record();
    this.#energy.value = this.#power.value = (job.chargeNs / 1e9) * (isFast ? this.plan.highWatts : this.plan.lowWatts);
    this.#energy.record();
    this.#power.record();
  }

  /** An idle CPU stays at its speed, which saves a switch. */
  override decide(): void {
    super.decide();
    const job = this.board.running[0];
    if (!job) return;
    const part = this.#fastParts[job.task]!;
    const switchNs = part === 1 ? Number.POSITIVE_INFINITY : Math.round(job.costNs * part);
    this.board.isFast = job.executedNs < switchNs;
    if (this.board.isFast) job.budgetNs = Math.min(job.budgetNs, switchNs);
  }
}

function analyse(plan: Allocation, setting: Setting): Theory {
  const { tasks } = setting;
  const outcome = analyseBandwidthServer(plan.bandwidth, { ...setting, tasks: atTheirSpeeds(plan, tasks) });
  const { tests, predictions } = theoryOf(tasks, outcome);
  const watts = {
    budget: plan.budgetWatts,
    least_periodic: plan.periodicRange[0],
    most_periodic: plan.periodicRange[1],
    least_aperiodic: plan.aperiodicRange[0],
    most_aperiodic: plan.aperiodicRange[1],
    periodic_allowance: plan.allowanceWatts,
    periodic: plan.periodicWatts,
    aperiodic: plan.aperiodicWatts,
  };
  const figures = [
    ...Object.entries(watts).map(([name, value]) => figure(name, value, "watts")),
    figure("gamma", plan.gamma, "ratio"),
    figure("beta", plan.beta, "ratio"),
    figure("aperiodic_load", plan.aperiodicLoad, "ratio"),
    ...tasks.map((task, index) => {
      const [fast, labels] = [plan.fastShares[index]!, { task: task.name }];
      return isAperiodic(task)
        ? figure("fast_work", fast, "ratio", labels)
        : figure("mode", fast ? "high" : "low", undefined, labels);
    }),
  ];
  const search = plan.isOptimal ? {} : { note: "the search for modes was cut short, so better ones may exist" };
  const power =
    outcome.verdict === "schedulable"
      ? { value: plan.periodicWatts + plan.aperiodicWatts }
      : { note: "it assumes that every job completes" };
  return {
    tests: [{ name: "energy allocation", ...search, figures }, ...tests],
    predictions: [...predictions, { name: "planned_energy_per_second", labels: {}, ...power }],
  };
}

function readWatts(input: unknown): number {
  const [, amount, milli] = /^(\d+\.?\d*|\.\d+)\s*(m?)[Ww]$/.exec(typeof input === "string" ? input.trim() : "") ?? [];
  const watts = Number(amount) / (milli ? 1000 : 1);
  if (watts > 0 && watts <= 1000) return watts;
  throw new InputError(`${quote(input)} must be a power above 0 and up to 1000W, such as 1.3W or 241mW`);
}

const power = scalar("a power", readWatts);

const keys = {
  power_budget: scalar("a power, or a share", (input): PowerBudget => {
    if (!textOf(input).includes("%")) return { watts: readWatts(input) };
    const place = parseQuantity(input, "ratio");
    if (place <= 1) return { place };
    throw new InputError(`${quote(input)} must be from 0% to 100%`);
  })
    .optional()
    .describe(
      "For two-speed: mean power above idle, or a place between the least and the most that the tasks can use.",
    ),
  gamma: share("0%", "100%")
    .optional()
    .describe("For two-speed: the share of aperiodic work that runs fast, if the budget allows. 100%, if not given."),
  speedup: scalar("a number", (input) => {
    const factor = parseQuantity(input, "count");
    if (factor > 1 && factor <= 100) return factor;
    throw new InputError(`${quote(input)} must be above 1 and at most 100`);
  })
    .optional()
    .describe("For two-speed: the high speed over the low one. 2, if not given."),
  low_power: power.optional().describe("For two-speed: power above idle at the low speed. 241mW, if not given."),
  high_power: power.optional().describe("For two-speed: power above idle at the high speed. 1.3W, if not given."),
};

interface Options {
  power_budget?: PowerBudget;
  gamma?: number;
  speedup?: number;
  low_power?: number;
  high_power?: number;
}

export const twoSpeed: PolicySpec<Options, Allocation> = {
  name: "two-speed",
  summary: "EDF and a total bandwidth server, with a speed for each task that keeps them within a budget of power.",
  keys,
  plan({ power_budget, gamma = 1, speedup = 2, low_power = 0.241, high_power = 1.3 }, setting) {
    if (!power_budget) throw new InputError("two-speed needs a power_budget, such as 500mW or 60%");
    if (high_power < low_power) throw new InputError("high_power is less than low_power");
    return allocateEnergy({ speedup, lowWatts: low_power, highWatts: high_power }, power_budget, gamma, setting);
  },
  create: (plan, board) => new TwoSpeed(plan, board),
  speedup: ({ speedup }) => speedup,
  signals(_, { tasks, durationNs }): SignalSpec[] {
    const rowsPerSecond = 8 * jobRowsPerSecond(tasks, durationNs);
    const common = { labels: {}, rowsPerSecond, modelled: true };
    const energy = { ...common, unit: "joules", better: "lower" } as const;
    const time = { ...common, unit: "ratio", reduction: "share" } as const;
    return [
      { ...energy, name: "busy_energy", reduction: "total", summary: "The time at each speed, times its power." },
      { ...energy, name: "busy_energy_per_second", reduction: "rate", summary: "The mean power above idle, in watts." },
      { ...time, name: "fast_time", summary: "The share of the time in which jobs ran at the high speed." },
      { ...time, name: "slow_time", summary: "The share of the time in which jobs ran at the low speed." },
    ];
  },
  predictions: {
    planned_energy_per_second: {
      summary: "The mean power of the chosen speeds above idle, in watts.",
      unit: "joules",
      predicts: "busy_energy_per_second",
    },
  },
  ...fromTheory(analyse),
};
