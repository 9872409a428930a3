import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Tally } from "../../base/tally.js";
import { decodeIntervals } from "../../proto/intervals.js";
import type { Interval } from "../../proto/messages.js";
import { TOTALS } from "../../proto/run-files.js";
import type { Measurement } from "../analysis/metrics.js";
import type { RoleRecord } from "./format.js";

/** The metrics of one interval of one of a role's series, or of its totals. */
export function measurementsOf(role: RoleRecord, interval: Interval): Measurement[] {
  const series = role.series[interval.series];
  if (!series || interval.columns.length !== series.columns.length) {
    throw new Error(`${role.folder} holds an interval that fits none of its series`);
  }
  return series.metrics.map(({ name, column, reduction, unit, source, crossesClocks }) => ({
    workload: role.workload,
    node: role.node,
    name,
    labels: series.labels,
    unit,
    source,
    reduction,
    tally: Tally.unpack(interval.columns[series.columns.indexOf(column)]!),
    lengthNs: interval.lengthNs,
    uncertainty: crossesClocks ? role.clockUncertaintyNs : undefined,
  }));
}

/** One entry for each of the role's series, in order. */
export async function readTotals(runDir: string, role: RoleRecord): Promise<Interval[]> {
  if (role.series.length === 0) return [];
  const { intervals } = decodeIntervals(await readFile(join(runDir, role.folder, TOTALS)));
  if (intervals.length !== role.series.length) throw new Error(`${role.folder}/${TOTALS} is incomplete`);
  return intervals;
}
