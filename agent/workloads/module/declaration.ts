// Checks what a user's module declares, which no compiler has seen.
import * as z from "zod";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { NAME, NAME_RULE } from "../../../proto/calls.js";
import { UNITS } from "../../../proto/units.js";
import { type JobsSpec, PART_METRICS, PARTS_TABLE } from "../jobs.js";
import { omitsOf } from "../metrics.js";
import { nameProblem } from "../names.js";
import { FOUND, METRIC_KINDS, type ThreadSpec, type WorkloadSpec } from "../spec.js";
import { checkTimes } from "./meanings.js";

export type Shape = Pick<WorkloadSpec, "roles" | "tables" | "metrics" | "jobs"> & {
  /** Only those that the module declares. */
  times?: WorkloadSpec["times"];
  endsByItself: boolean;
  network: boolean;
};

function keyed<T>(kind: "metric" | "label", value: z.ZodType<T>): z.ZodType<Record<string, T>> {
  return z.record(z.string(), value).superRefine((record, context) => {
    for (const key of Object.keys(record)) {
      const message = nameProblem(key, kind);
      if (message) context.addIssue({ code: "custom", path: [key], message });
    }
  });
}

const name = z.string().regex(NAME, `must be ${NAME_RULE}`);
const method = z.custom((value) => typeof value === "function", "must be a function");

const tableTime = z.union(
  [z.enum(["instant", "window"]), z.strictObject({ delays: z.array(z.string()).min(1) })],
  'must be "instant", "window" or { delays: [column, ...] }',
);

const declaration = z.strictObject({
  parameters: z.object({ safeParse: method }).optional(),
  tables: keyed("metric", keyed("metric", z.string())),
  times: z.record(z.string(), tableTime).optional(),
  metrics: keyed(
    "metric",
    z.strictObject({
      summary: z.string().default(""),
      table: z.string(),
      column: z.string(),
      reduction: z.enum(["distribution", "total", "mean", "peak", "rate", "share"]),
      unit: z.enum(UNITS),
      resolution: z.number().positive().optional(),
      signed: z.boolean().optional(),
      better: z.enum(["lower", "higher"]).optional(),
      headline: z.boolean().optional(),
      additive: z.boolean().optional(),
      kind: z.enum(METRIC_KINDS).optional(),
      omits: z.union([z.string(), z.array(z.string())]).optional(),
      outOf: z.string().optional(),
      samplesAll: z.literal(true).optional(),
      deterministic: z.literal(true).optional(),
      hasDeadline: z.boolean().optional(),
      crossesClocks: z.boolean().optional(),
    }),
  ),
  roles: z.record(
    name,
    z.strictObject({
      summary: z.string().default(""),
      single: z.boolean().optional(),
      threads: method,
      open: method.optional(),
      thread: method,
    }),
  ),
  jobs: z
    .strictObject({ table: z.string(), start: z.string(), response: z.string(), cost: z.string().optional() })
    .optional(),
  endsByItself: z.boolean().default(false),
  network: z.boolean().default(false),
});

const threadList = z
  .array(
    z.strictObject({
      name,
      stage: name.optional(),
      timing: z
        .strictObject({
          costNs: z.int().min(0).optional(),
          periodNs: z.int().positive(),
          deadlineNs: z.int().positive(),
        })
        .optional(),
      priority: z.int().min(1).max(99).optional(),
      series: z.array(
        z.strictObject({
          table: z.string(),
          labels: keyed("label", z.string().regex(/^\P{Cc}{1,100}$/u, "must be 1 to 100 characters on one line")),
          rowsPerSecond: z.number().positive(),
          exactRows: z.int().min(0).optional(),
          place: z.int().min(0).optional(),
          modelled: z.boolean().optional(),
        }),
      ),
    }),
  )
  .min(1);

/** `what` names the value in the InputError. */
export function checked<T>(schema: z.ZodType<T, unknown>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw new InputError(`${[what, ...path].join(".")}: ${message}`);
}

export function shapeOf(exported: unknown): Shape {
  if (exported === undefined)
    throw new InputError("has no default export; write export default defineWorkload({ ... })");
  const { tables, times, metrics, roles, jobs, endsByItself, network } = checked(
    declaration,
    exported,
    "has a fault in its default",
  );
  if (Object.keys(roles).length === 0) throw new InputError("declares no role");
  for (const [table, columns] of Object.entries(tables)) {
    if (table === FOUND || Object.keys(columns).length === 0)
      throw new InputError(`cannot have the table ${quote(table)}`);
  }
  for (const [key, { table, column }] of Object.entries(metrics)) {
    if (Object.hasOwn(tables, table) && Object.hasOwn(tables[table]!, column)) continue;
    throw new InputError(`takes the metric ${key} from ${table}.${column}, which is not among its tables`);
  }
  for (const [key, metric] of Object.entries(metrics)) {
    const stray = [...omitsOf(metric), metric.outOf ?? key].find((other) => !Object.hasOwn(metrics, other));
    if (stray !== undefined) throw new InputError(`names ${quote(stray)} in the metric ${key}, but has no such metric`);
  }
  if (times) checkTimes(times, tables);
  if (jobs) checkJobs(jobs, tables, metrics);
  const roleSpecs = Object.entries(roles).map(([key, { summary, single }]) => [key, { summary, single }]);
  return {
    tables,
    metrics,
    roles: Object.fromEntries(roleSpecs),
    endsByItself,
    network,
    ...(times && { times }),
    ...(jobs && { jobs }),
  };
}

function checkJobs({ table, start, response, cost = start }: JobsSpec, tables: Shape["tables"], metrics: object): void {
  const columns = Object.hasOwn(tables, table) ? Object.keys(tables[table]!) : [];
  const stray = [start, response, cost].find((column) => !columns.includes(column));
  if (stray !== undefined) throw new InputError(`takes its jobs from ${table}.${stray}, which is not among its tables`);
  const taken = Object.keys(PART_METRICS).find((key) => key in metrics) ?? (PARTS_TABLE in tables && PARTS_TABLE);
  if (taken) throw new InputError(`declares jobs, so a trace needs the name ${quote(taken)}; rename its own`);
}

export function threadsOf(returned: unknown, role: string, { tables }: Shape): ThreadSpec[] {
  const threads = checked(threadList, returned, `has a fault in the threads of ${role}`);
  const series = threads.flatMap((thread) => thread.series);
  const stray = series.find(({ table }) => !Object.hasOwn(tables, table));
  if (stray)
    throw new InputError(`gives a thread of ${role} the table ${quote(stray.table)}, which it does not declare`);
  const keys = series.map(({ table, labels, place }) => JSON.stringify([table, Object.entries(labels).sort(), place]));
  if (new Set(keys).size < keys.length)
    throw new InputError(`gives ${role} two series of one table with the same labels`);
  if (new Set(threads.map((thread) => thread.name)).size < threads.length)
    throw new InputError(`gives ${role} two threads of one name`);
  return threads.map((thread) => ({ ...thread, stage: thread.stage ?? role }));
}
