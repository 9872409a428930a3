import * as z from "zod";
import type { Wish } from "../../agent/schedulers/cpu/assign.js";
import { jobPolicies } from "../../agent/schedulers/cpu/policies/all.js";
import type { Slots } from "../../agent/schedulers/cpu/response-time.js";
import { type Scheduler, type Settings, scheduler } from "../../agent/schedulers/cpu/settings.js";
import { namedTypes, specFor, specOf } from "../../agent/workloads/catalog.js";
import type { ThreadSpec, WorkloadSpec } from "../../agent/workloads/spec.js";
import { isMapping, unique } from "../../base/collections.js";
import { quote, suggest } from "../../base/text.js";
import type { Timeline } from "../../proto/messages.js";
import { choice, unknownKey } from "../../proto/schema.js";
import { checkRolePolicies, readDispatch } from "./dispatching.js";
import type { Path } from "./document.js";
import type { Inputs } from "./inputs.js";
import type { Group } from "./model.js";
import { at, fail, ProblemsError, parseAt } from "./problems.js";
import { seatRoles } from "./roles.js";

/** A thread before its scheduler is weighed against the others on its node. */
export interface DraftThread extends Wish {
  spec: ThreadSpec;
  /** Where each setting was given. */
  origins: Partial<Record<keyof Settings, Path>>;
  /** Priorities that were given, and that the policy decides instead. */
  overruled: Path[];
  /** Under time partitions: the workload that dispatches them, and the thread's own slots. */
  cycle?: string;
  partition?: Slots;
}

/** A key that the file gives. `idleWhen` says under what it has no effect, if it has none. */
export interface KeyUse {
  path: Path;
  idleWhen: string | undefined;
}

export interface DraftWorkload {
  name: string;
  type: string;
  parameters: unknown;
  inputs: string[];
  roles: { name: string; group: string; threads: DraftThread[] }[];
  keyUses: KeyUse[];
}

const COMMON_KEYS = ["type", "on", "scheduler"];

const common = z.object(
  { type: choice(namedTypes), scheduler: scheduler.nullish() },
  "must be a mapping, with type and on",
);

export interface Setting {
  groups: Record<string, Group>;
  timeline: Timeline;
  inputs: Inputs;
  linkBitsPerSecond: number;
}

/** Reads one entry of `workloads`. */
export function readWorkload(name: string, input: unknown, setting: Setting): DraftWorkload {
  const { groups, timeline, inputs } = setting;
  const path = ["workloads", name];
  const keys = isMapping(input) ? Object.keys(input) : [];
  const mistyped = keys.includes("type") ? undefined : keys.find((key) => suggest(key, ["type"]).startsWith("did"));
  if (mistyped) fail([...path, mistyped], unknownKey(mistyped, "", ["type"]), true);

  const { type, scheduler } = parseAt(path, common, input);
  const { on, ...entries } = input as Record<string, unknown>;
  const general = specOf(type);
  const given = readParameters(path, general, entries);
  const shipped = new Set<string>();
  const sizes = Object.fromEntries(Object.entries(groups).map(([group, { count }]) => [group, count]));
  const files = inputs.viewFor(shipped);
  const loaded = at(path, () => general.load?.(given, files, sizes) ?? given);
  checkRolePolicies([...path, "scheduler"], scheduler ?? {});
  const dispatch = readDispatch(
    [...path, "scheduler"],
    scheduler ?? {},
    { spec: general, parameters: loaded },
    timeline,
    files,
  );
  const parameters = dispatch ? { ...(loaded as object), dispatch } : loaded;
  const spec = specFor({ type, parameters });
  if (timeline.durationNs === 0 && !spec.endsByItself?.(parameters) && !spec.surrounds) {
    fail(["duration"], `is missing, and ${name} does not end by itself; give a time`);
  }
  const placed = seatRoles([...path, "on"], on, spec, setting, parameters);
  const counts = Object.fromEntries(placed.map(([role, group]) => [role, groups[group]!.count]));
  const roles = placed.map(([role, group]) => {
    const threads = at(path, () => spec.threads(parameters, { role, counts, timeline }));
    return { name: role, group, threads: threads.map((thread) => draftThread(path, role, thread, scheduler ?? {})) };
  });

  const targets = unique(roles.flatMap((role) => [role.name, ...role.threads.map(({ spec }) => spec.stage)]));
  for (const key of Object.keys(scheduler?.roles ?? {})) {
    if (targets.includes(key) || spec.optionalStages?.includes(key)) continue;
    fail(
      [...path, "scheduler", "roles", key],
      `${name} has no role or stage ${quote(key)}; ${suggest(key, targets)}`,
      true,
    );
  }
  const idle = spec.idleKeys?.(parameters) ?? {};
  const keyUses = Object.keys(entries).map((key) => ({ path: [...path, key], idleWhen: idle[key] }));
  return { name, type, parameters, inputs: [...shipped], roles, keyUses };
}

function readParameters(path: Path, spec: WorkloadSpec, entries: Record<string, unknown>): unknown {
  const own = Object.fromEntries(Object.entries(entries).filter(([key]) => !COMMON_KEYS.includes(key)));
  try {
    return parseAt(path, spec.parameters, own);
  } catch (error) {
    if (!(error instanceof ProblemsError)) throw error;
    // The workload's schema does not know the common keys, so a misspelling of one is recognised here.
    for (const problem of error.problems) {
      if (!problem.aboutKey || problem.path.length !== path.length + 1 || problem.message.includes("did you")) continue;
      const key = String(problem.path.at(-1));
      const message = unknownKey(key, own[key], COMMON_KEYS);
      if (!message.includes("use one of")) problem.message = message;
      else if (["policy", "priority", "nice", "cpus"].includes(key)) {
        problem.message = `unknown key ${quote(key)}; put it under scheduler`;
      }
    }
    throw error;
  }
}

/** The more specific setting wins: the workload's, the role's, the thread's own priority, and last its stage's. */
function draftThread(path: Path, role: string, spec: ThreadSpec, { roles = {}, ...general }: Scheduler): DraftThread {
  const layerOf = (key: string): [Path, Settings] => [
    [...path, "scheduler", "roles", key],
    Object.hasOwn(roles, key) ? roles[key]! : {},
  ];
  const layers: [Path, Settings][] = [
    [[...path, "scheduler"], general],
    layerOf(role),
    [path, { priority: spec.priority }],
  ];
  if (spec.stage !== role) layers.push(layerOf(spec.stage));
  // Below the layer that names a policy that ranks threads, a priority would take its thread out of the ranking.
  const naming = layers.findLastIndex(([, { policy }]) => policy !== undefined);
  const { policy = "", inner = "rm" } = layers[naming]?.[1] ?? {};
  const ranks = ["rm", "dm"].includes(policy === "partition" ? inner : policy) || jobPolicies.has(policy);
  const draft: DraftThread = { spec, timing: spec.timing, duty: spec.duty, settings: {}, origins: {}, overruled: [] };
  for (const [depth, [place, layer]] of layers.entries()) {
    for (const [key, value] of Object.entries(layer)) {
      if (value === undefined) continue;
      if (key === "priority" && ranks && (depth > naming || place === path)) {
        draft.overruled.push([...place, key]);
        continue;
      }
      Object.assign(draft.settings, { [key]: value });
      Object.assign(draft.origins, { [key]: [...place, key] });
    }
  }
  return draft;
}
