// Priority-boosting EDF (Shih, Liu and Cheong, "Scheduling Jobs with Multiple Feasible Intervals"), and the paper's three
// baselines. A job runs only inside its windows, and loses its work when one closes. Past its chosen window, which the
// paper leaves open, it runs in the background.
import { sum } from "../../../../base/collections.js";
import { InputError } from "../../../../base/errors.js";
import { quote } from "../../../../base/text.js";
import { choice } from "../../../../proto/schema.js";
import { fromTheory } from "../analysis/theory.js";
import { FITS, type Method, SELECTIONS } from "../analysis/window-selection.js";
import {
  analyseWindows,
  MODES,
  type PlannedJob,
  planAhead,
  planJobs,
  type WindowPlan,
  windowsOf,
} from "../analysis/windows.js";
import type { Board, Job, Policy, Signal } from "../dispatch/policy.js";
import type { PolicySpec, SignalSpec } from "../dispatch/policy-spec.js";
import { ReadyQueue } from "../dispatch/ready-queue.js";
import { TaskHeap } from "../dispatch/task-heap.js";
import { rateOf } from "../tasks/task.js";
import { marginKeys, USUAL_MARGIN_NS } from "./shared-keys.js";

class BoostingEdf implements Policy {
  readonly #queue: ReadyQueue;
  /** The ready jobs, by when a window of theirs next opens or closes. */
  readonly #changes: TaskHeap;
  /** By task: the starts and ends of its windows in turn, and how many of them its ready job has passed. */
  readonly #edges: Float64Array[];
  readonly #passed: Int32Array;
  readonly #chosen: Int32Array;
  /** By task: its jobs, and the place of the last to be released. */
  readonly #jobs: PlannedJob[][];
  readonly #places: Int32Array;
  readonly #load: Signal | undefined;
  readonly #misses: Signal | undefined;

  constructor(
    private readonly plan: WindowPlan,
    private readonly board: Board,
  ) {
    const { tasks } = board;
    this.#queue = new ReadyQueue(board, [0]);
    this.#changes = new TaskHeap(tasks.length);
    this.#edges = tasks.map((task) => Float64Array.from(windowsOf(task).flatMap(({ fromNs, toNs }) => [fromNs, toNs])));
    this.#passed = new Int32Array(tasks.length);
    this.#chosen = new Int32Array(tasks.length);
    this.#places = new Int32Array(tasks.length);
    const chooses = plan.mode !== "plain";
    this.#jobs = chooses ? planJobs(plan, tasks, (task, most) => board.releasesOf(task, most)).jobs : [];
    this.#load = chooses ? board.signal("planned_load") : undefined;
    this.#misses = chooses ? board.signal("window_misses") : undefined;
  }

  admit(job: Job): boolean {
    if (!this.#load) return true;
    const jobs = this.#jobs[job.task]!;
    while (jobs[this.#places[job.task]!]!.number < job.number) this.#places[job.task]!++;
    const planned = jobs[this.#places[job.task]!]!;
    // It holds the choice until the job is ready.
    job.tie = planned.choice;
    this.#load.value = planned.load;
    this.#load.record();
    return planned.choice >= 0;
  }

  ready(job: Job): void {
    this.#chosen[job.task] = job.tie;
    this.#passed[job.task] = 0;
    this.#changes.keys[job.task] = job.releaseNs;
    this.#changes.put(job.task);
  }

  /** A real thread runs on until the dispatcher wakes, and so may complete after its window has closed. */
  charge(job: Job): void {
    if (job.endNs > this.#changes.keys[job.task]!) this.board.restart(job);
  }

  gone(job: Job): void {
    this.#changes.remove(job.task);
    this.#queue.remove(job);
    if (!this.#misses) return;
    this.#misses.value = job.endNs <= job.releaseNs + this.#edges[job.task]![2 * this.#chosen[job.task]! + 1]! ? 0 : 1;
    this.#misses.record();
  }

  decide(): void {
    const { board } = this;
    const changes = this.#changes;
    while (changes.size > 0 && changes.keys[changes.first]! <= board.nowNs)
      this.#moveOn(board.readyJob(changes.first)!);
    if (changes.size > 0) board.alarmNs = changes.keys[changes.first]!;
    this.#queue.fill();
  }

  #moveOn(job: Job): void {
    const { task } = job;
    const { mode } = this.plan;
    const edges = this.#edges[task]!;
    let passed = this.#passed[task]!;
    while (passed < edges.length && job.releaseNs + edges[passed]! <= this.board.nowNs) passed++;
    this.#passed[task] = passed;
    const chosen = this.#chosen[task]!;
    if (passed === edges.length || (mode === "selected" && passed > 2 * chosen + 1)) {
      this.board.drop(job);
      return;
    }
    this.#queue.remove(job);
    if (job.executedNs > 0) this.board.restart(job);
    job.tie = this.#changes.keys[task] = job.releaseNs + edges[passed]!;
    this.#changes.put(task);
    const window = passed >> 1;
    if (passed % 2 === 0 || (mode === "selected" && window !== chosen)) return;
    if (mode === "boosting") job.urgency = window > chosen ? 0 : -(window + 1) / (chosen + 1);
    else job.urgency = mode === "background" && window === chosen ? -1 : 0;
    this.#queue.put(job);
  }
}

const keys = {
  ...marginKeys,
  mode: choice(MODES)
    .optional()
    .describe(
      "For boosting-edf. plain: EDF in every window, none chosen. selected: in the chosen window only. background: in " +
        "the others too, below all chosen ones. boosting, if not given.",
    ),
  selection: choice(SELECTIONS)
    .optional()
    .describe("For boosting-edf: jobs choose by fewest windows first, by arrival, or by a search. ffif, if not given."),
  fit: choice(FITS, (typed) => typed.replace(/-fit$/, ""))
    .optional()
    .describe("For boosting-edf: the earliest, latest, fullest or emptiest window that passes. worst, if not given."),
  window_test: choice(["load", "exact"])
    .optional()
    .describe("For boosting-edf: the sufficient test of load, or a simulation of EDF. load, if not given."),
};

interface Options {
  margin?: number;
  mode?: WindowPlan["mode"];
  selection?: Method["selection"];
  fit?: Method["fit"];
  window_test?: "load" | "exact";
}

export const boostingEdf: PolicySpec<Options, WindowPlan> = {
  name: "boosting-edf",
  summary: "For jobs that must run whole inside one of several windows: one is chosen, and priority rises towards it.",
  keys,
  windows: true,
  plan({ margin = USUAL_MARGIN_NS, mode = "boosting", selection = "ffif", fit = "worst", window_test }, setting) {
    const shut = setting.tasks.find((task) => windowsOf(task).length === 0);
    if (shut) throw new InputError(`task ${quote(shut.name)} has no window before its deadline`);
    const plan = { mode, selection, fit, isExact: window_test === "exact", marginNs: margin };
    // The run chooses for itself, since its releases follow from its seed. This finds what would be too much for it.
    if (mode !== "plain") planAhead(plan, setting);
    return plan;
  },
  create: (plan, board) => new BoostingEdf(plan, board),
  signals({ mode }, { tasks, durationNs }): SignalSpec[] {
    if (mode === "plain") return [];
    const common = { labels: {}, rowsPerSecond: sum(tasks.map((task) => rateOf(task, durationNs))) };
    return [
      {
        ...common,
        name: "planned_load",
        unit: "ratio",
        reduction: "peak",
        summary: "The highest load in a chosen window.",
      },
      {
        ...common,
        name: "window_misses",
        unit: "count",
        reduction: "total",
        better: "lower",
        summary: "Accepted jobs that had not completed by the end of their chosen window.",
      },
    ];
  },
  ...fromTheory(analyseWindows),
};
