// A run's record before it starts, and the orders that follow from it.
import { specOf } from "../../agent/workloads/catalog.js";
import { unique } from "../../base/collections.js";
import { deriveSeed } from "../../base/random.js";
import type { Prepare, RolePlan } from "../../proto/messages.js";
import { roleFolder } from "../../proto/run-files.js";
import type { Role, Workload } from "../experiment/model.js";
import type { PlannedRun } from "../experiment/plan.js";
import {
  FORMAT,
  nodeFolder,
  type RoleRecord,
  type RunRecord,
  runFolder,
  type SeriesRecord,
} from "../results/format.js";
import type { Placed } from "./placement.js";

/** Its verdict is `error` until the run says otherwise, so that a crash cannot leave one that looks good. */
export function draftRecord(campaign: string, name: string, run: PlannedRun, placed: readonly Placed[]): RunRecord {
  const { index, repetition, seed, planned } = run;
  const folder = runFolder(index);
  const roles = planned.experiment.workloads.flatMap((workload) =>
    workload.roles.flatMap((role) =>
      placed
        .filter(({ group }) => group === role.group)
        .map(({ node }, place) =>
          draftRole(workload, role, node.name, deriveSeed(seed, workload.name, role.name, place)),
        ),
    ),
  );
  return {
    format: FORMAT,
    id: `${campaign}.${folder.split("/")[1]}`,
    campaign,
    name,
    index,
    folder,
    point: planned.point,
    repetition,
    seed,
    verdict: "error",
    reasons: ["the run has not ended"],
    zero: null,
    experiment: planned.experiment,
    nodes: placed.map(({ group, node: { name, labels, facts } }) => ({ name, group, labels, facts })),
    roles,
    metrics: [],
  };
}

function draftRole(workload: Workload, role: Role, node: string, seed: number): RoleRecord {
  const { tables, metrics } = specOf(workload.type);
  const series = role.threads.flatMap((thread) => thread.series.map((one) => ({ thread: thread.name, ...one })));
  return {
    workload: workload.name,
    type: workload.type,
    role: role.name,
    node,
    folder: `${nodeFolder(node)}/${roleFolder(workload.name, role.name)}`,
    threads: role.threads.map(({ name, stage, scheduling }) => ({
      name,
      stage,
      seed: deriveSeed(seed, name),
      requested: scheduling,
    })),
    series: series.map(
      (one, id): SeriesRecord => ({
        id,
        ...one,
        columns: Object.keys(tables[one.table]!),
        metrics: Object.entries(metrics)
          .filter(([, { table }]) => table === one.table)
          .map(([name, { column, reduction, unit }]) => ({ name, column, reduction, unit, source: "measured" })),
      }),
    ),
  };
}

export function rolesOn({ roles }: RunRecord, node: string): RoleRecord[] {
  return roles.filter((role) => role.node === node);
}

export function prepareOrder(record: RunRecord, node: string): Prepare {
  const machineOf = (name: string): string => record.nodes.find((one) => one.name === name)!.facts.machine;
  const neighbours = record.roles.filter((role) => machineOf(role.node) === machineOf(node));
  return {
    run: record.id,
    timeline: record.experiment.timeline,
    roles: rolesOn(record, node).map((role) => rolePlan(record, role)),
    measuredCpus: unique(neighbours.flatMap(({ threads }) => threads.flatMap(({ requested }) => requested.cpus))),
    rawLimitBytes: record.experiment.rawLimitBytes,
  };
}

function rolePlan({ experiment }: RunRecord, { workload, type, role, threads, series }: RoleRecord): RolePlan {
  return {
    workload,
    type,
    role,
    parametersJson: JSON.stringify(experiment.workloads.find(({ name }) => name === workload)!.parameters),
    background: specOf(type).roles[role]!.background ?? false,
    threads: threads.map(({ name, stage, seed, requested }) => ({
      name,
      stage,
      seed,
      scheduling: requested,
      series: series
        .filter(({ thread }) => thread === name)
        .map(({ id, columns, metrics, rowsPerSecond }) => ({
          id,
          rowsPerSecond,
          columns: columns.map((column) => ({
            name: column,
            histogram: metrics.some((metric) => metric.column === column && metric.reduction === "distribution"),
          })),
        })),
    })),
  };
}
