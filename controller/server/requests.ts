// Reads requests with the pieces that read experiment files, so that their errors are worded alike.
import type { Context } from "hono";
import type { z } from "zod";
import { InputError } from "../../base/errors.js";

function read<T>(schema: z.ZodType<T, unknown>, input: unknown): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw new InputError(message.startsWith("unknown key") ? message : `${path.join(".") || "the request"} ${message}`);
}

export async function body<T>(context: Context, schema: z.ZodType<T, unknown>): Promise<T> {
  const sent = await context.req.text();
  try {
    return read(schema, JSON.parse(sent || "{}"));
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError(`the request is not JSON: ${error.message}`) : error;
  }
}

export function query<T>(context: Context, schema: z.ZodType<T, unknown>): T {
  const entries = Object.entries(context.req.queries()).map(([key, all]) => [key, all.length > 1 ? all : all[0]]);
  return read(schema, Object.fromEntries(entries));
}
