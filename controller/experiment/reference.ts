// Describes the keys of a schema, for help and for editors.
import * as z from "zod";
import { kindOf } from "../../agent/workloads/metrics.js";
import type { WorkloadSpec } from "../../agent/workloads/spec.js";
import type { Marks } from "../../proto/schema.js";

export interface KeyReference {
  /** As in `tasks[].cost.min`. */
  key: string;
  kind: string;
  required: boolean;
  default?: unknown;
  summary: string;
}

/** zod's own JSON Schema, with the marks of proto/schema.ts. */
export type Described = z.core.JSONSchema.JSONSchema & Marks & { optional?: boolean; nullable?: boolean };

export function describeSchema(schema: z.ZodType): Described {
  // zod takes every key with a shorthand for optional, so each is asked whether it accepts being left out.
  const override: NonNullable<z.core.ToJSONSchemaParams["override"]> = ({ zodSchema, jsonSchema }) => {
    jsonSchema.optional = z.safeParse(zodSchema, undefined).success;
    jsonSchema.nullable = z.safeParse(zodSchema, null).success;
  };
  return z.toJSONSchema(schema, { io: "input", unrepresentable: "any", override });
}

function childrenOf(schema: Described, prefix: string): KeyReference[] {
  if (schema.type === "array") return childrenOf(schema.items as Described, `${prefix}[]`);
  return Object.entries((schema.properties ?? {}) as Record<string, Described>).flatMap(([name, child]) => {
    const key = prefix ? `${prefix}.${name}` : name;
    const own: KeyReference = {
      key,
      kind: child.kind ?? (child.type === "array" ? "a list" : "a mapping"),
      required: !child.optional,
      ...(child.default !== undefined && { default: child.default }),
      summary: child.description ?? "",
    };
    return [own, ...childrenOf(child, key)];
  });
}

export interface WorkloadReference
  extends Pick<WorkloadSpec, "type" | "summary" | "roles" | "metrics" | "predictions" | "tables" | "times"> {
  parameters: KeyReference[];
}

export function referenceOf({
  type,
  summary,
  roles,
  parameters,
  metrics,
  predictions,
  tables,
  times,
}: WorkloadSpec): WorkloadReference {
  return {
    type,
    summary,
    roles,
    parameters: childrenOf(describeSchema(parameters), ""),
    metrics: Object.fromEntries(Object.entries(metrics).map(([name, one]) => [name, { ...one, kind: kindOf(one) }])),
    predictions,
    tables,
    times,
  };
}
