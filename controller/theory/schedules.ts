// A file of static schedules, and their composition on one CPU.
import { composeSchedules } from "../../agent/schedulers/cpu/analysis/composition.js";
import { isMapping } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { list, named, refuse, section, text, time } from "../../proto/schema.js";
import type { SourceDocument } from "../experiment/document.js";
import { describeProblems, ProblemsError, parseAt } from "../experiment/problems.js";
import { FORMAT } from "../results/format.js";

const fragment = section({
  job: text,
  cost: time("1ns", "24h"),
  release: time("0", "24h").prefault("0"),
  deadline: time("1ns", "24h"),
}).transform(({ job, cost, release, deadline }, context) =>
  deadline > release
    ? { job, costNs: cost, releaseNs: release, deadlineNs: deadline }
    : refuse(context, ["deadline"], "must come after the release; both count from time zero"),
);

const file = section({ name: text.optional(), schedules: named(list(fragment, 1, 10_000), 1, 1000) });

export interface CompositionReport {
  format: number;
  name: string;
  composable: boolean;
  /** It stops at the miss, if there is one. */
  table: { schedule: string; job: string; fromNs: number; toNs: number }[];
  miss?: { schedule: string; job: string; endNs: number; deadlineNs: number };
}

export const holdsSchedules = ({ value }: SourceDocument): boolean => isMapping(value) && "schedules" in value;

/** Throws InputError. */
export function composeFile(document: SourceDocument): CompositionReport {
  try {
    const { name = "schedules", schedules } = parseAt([], file, document.value);
    const [names, lists] = [Object.keys(schedules), Object.values(schedules)];
    const { table, miss } = composeSchedules(lists);
    const nameOf = ({
      schedule,
      fragment: place,
    }: {
      schedule: number;
      fragment: number;
    }): { schedule: string; job: string } => ({
      schedule: names[schedule]!,
      job: lists[schedule]![place]!.job,
    });
    return {
      format: FORMAT,
      name,
      composable: !miss,
      table: table.map((row) => ({ ...nameOf(row), fromNs: row.fromNs, toNs: row.toNs })),
      ...(miss && {
        miss: { ...nameOf(miss), endNs: miss.endNs, deadlineNs: lists[miss.schedule]![miss.fragment]!.deadlineNs },
      }),
    };
  } catch (error) {
    throw error instanceof ProblemsError ? new InputError(describeProblems(document, error.problems)) : error;
  }
}
