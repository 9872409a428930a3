// Opens the traces of a stored run, together with the jobs that they can explain.
import { closeSync, existsSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { catalog, specFor } from "../../agent/workloads/catalog.js";
import { sum, unique } from "../../base/collections.js";
import { InputError, messageOf } from "../../base/errors.js";
import type { Scheduling } from "../../proto/messages.js";
import { samplesFile } from "../../proto/run-files.js";
import { KERNEL_FILE, type KernelFile, pagesFile, TRACE_FOLDER } from "../../proto/trace-files.js";
import { hasLabels } from "../analysis/metrics.js";
import type { Explanation } from "../analysis/trace/explanation.js";
import type { Read } from "../analysis/trace/pages.js";
import type { OwnThread, Task, TracedMachine } from "../analysis/trace/tasks.js";
import { DEADLINE_RANK } from "../analysis/trace/threads.js";
import {
  EXPLANATION_FILE,
  type NodeRecord,
  nodeFolder,
  type RoleRecord,
  type RunRecord,
  type SeriesRecord,
} from "./format.js";
import { readStored } from "./stored.js";

export interface StoredTask extends Task {
  role: RoleRecord;
  series: SeriesRecord;
}

export interface StoredMachine extends TracedMachine {
  /** The one that recorded it. */
  node: string;
  tasks: StoredTask[];
}

/** It holds no descriptor between reads, so that it can be left unfinished. A file that is not there is empty. */
export function fileReader(path: string): Read {
  let offset = 0;
  return (into) => {
    if (!existsSync(path)) return 0;
    const file = openSync(path, "r");
    try {
      const length = readSync(file, into, 0, into.length, offset);
      offset += length;
      return length;
    } finally {
      closeSync(file);
    }
  };
}

export function readExplanation(runDir: string): Explanation | undefined {
  const path = join(runDir, EXPLANATION_FILE);
  return existsSync(path) ? readStored<Explanation>(path, "worst") : undefined;
}

/** Throws InputError if files are missing. */
export function openTraces(runDir: string, record: RunRecord): StoredMachine[] {
  return record.nodes
    .filter(({ name, trace }) => trace?.by === name && trace.untilNs > 0)
    .map((node) => openMachine(runDir, record, node));
}

function openMachine(runDir: string, record: RunRecord, recorder: NodeRecord): StoredMachine {
  const { cpus, fromNs, untilNs, bytes, zeroNs: originNs } = recorder.trace!;
  const folder = join(runDir, nodeFolder(recorder.name), TRACE_FOLDER);
  const storedBytes = sum(
    cpus.map((cpu) => statSync(join(folder, pagesFile(cpu)), { throwIfNoEntry: false })?.size ?? 0),
  );
  if (storedBytes < bytes) throw new InputError(`${folder} has ${storedBytes} of the trace's ${bytes} bytes`);
  const nodes = record.nodes.filter(({ trace }) => trace?.by === recorder.name && trace.zeroNs > 0);
  const roles = nodes.flatMap((node) =>
    record.roles.filter((role) => role.node === node.name && !role.derived).map((role) => ({ node, role })),
  );
  const tasks = roles.flatMap(({ node, role }) => tasksOf(runDir, record, node, role, node.trace!.zeroNs - originNs));
  return {
    node: recorder.name,
    trace: {
      kernel: readKernel(join(folder, KERNEL_FILE)),
      cpus,
      originNs,
      fromNs: fromNs - originNs,
      untilNs: untilNs - originNs,
      open: (cpu) => fileReader(join(folder, pagesFile(cpu))),
    },
    tasks,
    threads: roles.flatMap(({ role }) => threadsOf(role, tasks)),
  };
}

function readKernel(path: string): KernelFile {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch (error) {
    throw new InputError(`${path} cannot be read: ${messageOf(error)}`);
  }
}

function tasksOf(runDir: string, record: RunRecord, node: NodeRecord, role: RoleRecord, zeroNs: number): StoredTask[] {
  const workload = record.experiment.workloads.find(({ name }) => name === role.workload)!;
  const jobs = catalog.has(workload.type) ? specFor(workload).jobs : undefined;
  if (!jobs) return [];
  const planned = workload.roles.find(({ name }) => name === role.role)!.threads;
  const dispatcher = jobs.dispatcher?.(workload.parameters);
  const rowsOf =
    ({ id }: SeriesRecord) =>
    (): Read =>
      fileReader(join(runDir, role.folder, samplesFile(id)));
  const idOf = (name: string): number => role.threads.find((thread) => thread.name === name)!.threadId!;
  return role.series
    .filter(({ table }) => table === jobs.table)
    .map((series) => {
      const { labels, columns, thread } = series;
      const timing = planned.find(({ name }) => name === thread)?.timing;
      const sections = role.series.filter((one) => one.table === jobs.sections?.table && hasLabels(one, labels));
      return {
        role,
        series,
        workload: role.workload,
        node: role.node,
        labels,
        threadId: idOf(thread),
        dispatcherId: dispatcher === undefined ? undefined : idOf(dispatcher),
        cpus: unique(role.threads.flatMap(({ applied }) => applied?.cpus ?? node.facts.cpus)),
        deadlineNs: jobs.deadlineNs?.(workload.parameters, labels) ?? timing?.deadlineNs,
        zeroNs,
        isWarm: record.experiment.timeline.warmupNs > 0,
        columns: {
          count: columns.length,
          start: columns.indexOf(jobs.start),
          response: columns.indexOf(jobs.response),
          cost: columns.indexOf(jobs.cost ?? ""),
        },
        open: rowsOf(series),
        locks: sections.map((one) => ({
          lock: one.labels.lock!,
          columns: {
            count: one.columns.length,
            wait: one.columns.indexOf(jobs.sections!.wait),
            held: one.columns.indexOf(jobs.sections!.held),
          },
          open: rowsOf(one),
        })),
      };
    });
}

const rankFor = ({ policy, priority }: Scheduling): number => (policy === "deadline" ? DEADLINE_RANK : priority);

/** A dispatcher changes its threads' priorities, and a user's command may change its own. */
function threadsOf(role: RoleRecord, tasks: readonly StoredTask[]): OwnThread[] {
  const own = tasks.filter((task) => task.role === role);
  const isSteady = own.length > 0 && own.every(({ dispatcherId }) => dispatcherId === undefined);
  return role.threads.flatMap(({ name, threadId, applied }) =>
    threadId
      ? { id: threadId, name, workload: role.workload, rank: isSteady && applied ? rankFor(applied) : undefined }
      : [],
  );
}
