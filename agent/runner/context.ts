import { join } from "node:path";
import { OUTPUT_FOLDER } from "../../proto/run-files.js";
import { UndoJournal } from "../host/undo.js";
import type { Program, RoleContext, RoleProgram } from "../workloads/program.js";
import type { RoleJob } from "./contract.js";

export async function programOf({ program, plan }: RoleJob): Promise<RoleProgram<unknown>> {
  const exported: { program: Program<unknown>; anyRole?: RoleProgram<unknown> } = await import(program);
  return exported.anyRole ?? exported.program[plan.role]!;
}

export function contextOf(job: RoleJob, record: RoleContext<unknown>["record"]): RoleContext<unknown> {
  const { plan, token, timeline, node, scratchFolder, inputFolder, undoFolder } = job;
  return {
    parameters: JSON.parse(plan.parametersJson),
    role: plan.role,
    place: plan.place,
    counts: plan.counts,
    alone: plan.alone,
    token: token | 0,
    timeline,
    threads: plan.threads,
    node,
    scratchFolder,
    inputFolder,
    outputFolder: join(job.folder, OUTPUT_FOLDER),
    undo: new UndoJournal(undoFolder),
    record,
  };
}
