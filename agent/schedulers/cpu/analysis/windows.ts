// The jobs of a run with their windows, and what choosing among those guarantees.
import { InputError } from "../../../../base/errors.js";
import { plural } from "../../../../base/text.js";
import type { Setting } from "../dispatch/policy-spec.js";
import { listReleases, type Release } from "../tasks/job-source.js";
import { declaredCostOf, type Task, type Window } from "../tasks/task.js";
import { assume, figure, inapplicable, objectionTo, type Theory, testOf, theoryOf } from "./theory.js";
import { type Method, type Selection, selectWindows } from "./window-selection.js";

const MAX_JOBS = 20_000;
const MAX_SHOWN = 24;

export const MODES = ["boosting", "plain", "selected", "background"] as const;

export interface WindowPlan extends Method {
  mode: (typeof MODES)[number];
  marginNs: number;
}

/** With its window's place, or -1. */
export interface PlannedJob extends Release {
  choice: number;
  load: number;
}

/** None reaches past the deadline, and a task without any has one up to it. */
export function windowsOf({ windows, deadlineNs }: Task): Window[] {
  return (windows ?? [{ fromNs: 0, toNs: deadlineNs }])
    .filter(({ fromNs }) => fromNs < deadlineNs)
    .map(({ fromNs, toNs }) => ({ fromNs, toNs: Math.min(toNs, deadlineNs) }));
}

/** Gives each task's jobs. Throws InputError. */
export function planJobs(
  plan: WindowPlan,
  tasks: readonly Task[],
  releasesOf: (task: number, most: number) => Release[],
): { jobs: PlannedJob[][]; fallback: Selection["fallback"] } {
  let room = MAX_JOBS;
  const jobs = tasks.map((_, task) => {
    const releases = releasesOf(task, room + 1);
    room -= releases.length;
    if (room < 0) throw new InputError(`windows are chosen for at most ${plural(MAX_JOBS, "job")}; shorten the run`);
    return releases.map((release) => ({ ...release, choice: -1, load: 0 }));
  });
  const all = jobs
    .flatMap((own, task) => {
      const [costNs, relative] = [declaredCostOf(tasks[task]!) + plan.marginNs, windowsOf(tasks[task]!)];
      return own.map((job) => {
        const { releaseNs } = job;
        const windows = relative.map(({ fromNs, toNs }) => ({ fromNs: releaseNs + fromNs, toNs: releaseNs + toNs }));
        return { job, task, releaseNs, costNs, windows };
      });
    })
    .sort((a, b) => a.releaseNs - b.releaseNs);
  const { choices, loads, fallback } = selectWindows(all, plan);
  for (const [index, { job }] of all.entries()) [job.choice, job.load] = [choices[index]!, loads[index]!];
  return { jobs, fallback };
}

/** Releases that are drawn at random are not those of any run. */
export function planAhead(plan: WindowPlan, setting: Setting): ReturnType<typeof planJobs> {
  return planJobs(plan, setting.tasks, (task, most) => listReleases(setting.tasks[task]!, task, setting, most));
}

export function analyseWindows(plan: WindowPlan, setting: Setting): Theory {
  const { tasks } = setting;
  const name = `window selection by ${plan.isExact ? "simulation" : "load"}`;
  const known = ({ gaps }: Task): string | false =>
    gaps !== undefined && gaps.minNs < gaps.maxNs && "has random releases, so each run chooses its own windows";
  const unplanned = plan.mode === "plain" ? "plain EDF chooses no windows" : objectionTo(setting, known);
  if (unplanned) return theoryOf(tasks, inapplicable(name, unplanned, tasks));

  const planned = planAhead(plan, setting);
  const jobs = planned.jobs.map((own) => own.filter(({ releaseNs }) => releaseNs >= 0));
  const rejected = jobs.flat().filter(({ choice }) => choice < 0).length;
  const objection = objectionTo(setting, assume.honest, assume.noLocks, assume.noSkips);
  const verdict = rejected > 0 ? "unschedulable" : objection ? "inapplicable" : "schedulable";
  const note = rejected > 0 ? `no window is found for ${plural(rejected, "job")}` : objection;
  const figures = [
    figure("peak_load", Math.max(0, ...jobs.flat().map(({ load }) => load)), "ratio"),
    ...(planned.fallback ? [figure("left_to_ffif", planned.fallback)] : []),
    ...jobs.map((own, task) => {
      const shown = own.slice(0, MAX_SHOWN).map(({ choice }) => (choice < 0 ? "none" : choice + 1));
      return figure("windows", [...shown, ...(own.length > MAX_SHOWN ? ["..."] : [])].join(", "), undefined, {
        task: tasks[task]!.name,
      });
    }),
  ];
  const responses = jobs.map((own, task) => {
    const last = windowsOf(tasks[task]!)[Math.max(-1, ...own.map(({ choice }) => choice))];
    return objection || !last ? { note: objection ?? "none of its jobs is accepted" } : { value: last.toNs };
  });
  return theoryOf(tasks, { tests: [testOf(name, verdict, note, figures)], verdict, note, responses });
}
