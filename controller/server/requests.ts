// Reads requests with the pieces that read experiment files, so that their errors are worded alike.
import type { Context } from "hono";
import type { z } from "zod";
import { InputError, messageOf } from "../../base/errors.js";
import { flag, oneOrMore, readInput, scalar, share, text } from "../../proto/schema.js";
import type { CompareOptions } from "../comparison/model.js";
import { parseBase } from "../comparison/pairing.js";

const MAX_DISCARDED_BYTES = 64 * 1024 ** 2;
const MAX_DEPTH = 100;

const texts = oneOrMore(scalar("text", String), 1, 256);

/** The keys of a query that asks for a comparison. */
export const COMPARISON = {
  before: text.optional(),
  metric: texts.optional(),
  base: texts.optional(),
  pool: texts.optional(),
  tolerance: texts.optional(),
  all: flag.optional(),
  confidence: share("50%", "99.9%").optional(),
};

type Asked = Omit<CompareOptions, "metrics" | "base"> & { metric?: string[] | undefined; base?: string[] | undefined };

export function comparisonOptions({ metric, base, ...options }: Asked): CompareOptions {
  return { ...options, metrics: metric, base: parseBase(base) };
}

/** Level by level: JSON.parse takes any depth, but what reads or quotes its result would run out of stack. */
function checkDepth(value: unknown): void {
  let level = [value];
  for (let depth = 0; level.length > 0; depth++) {
    if (depth > MAX_DEPTH) throw new InputError(`the request is nested more than ${MAX_DEPTH} levels deep`);
    level = level.flatMap((one) => (typeof one === "object" && one !== null ? Object.values(one) : []));
  }
}

export async function body<T>(context: Context, schema: z.ZodType<T, unknown>): Promise<T> {
  const sent = await context.req.arrayBuffer();
  let input: unknown;
  try {
    input = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(sent) || "{}");
  } catch (error) {
    throw new InputError(`the request is not JSON: ${messageOf(error)}`);
  }
  checkDepth(input);
  return readInput(schema, input, "the request");
}

/** A client that is still sending when its connection closes gets a reset in place of the answer. */
export async function discardBody(context: Context): Promise<void> {
  const stream = context.req.raw.body;
  if (!stream || stream.locked) return;
  let bytes = 0;
  for await (const piece of stream) {
    bytes += piece.length;
    if (bytes > MAX_DISCARDED_BYTES) return;
  }
}

export function query<T>(context: Context, schema: z.ZodType<T, unknown>): T {
  const entries = Object.entries(context.req.queries()).map(([key, all]) => [key, all.length > 1 ? all : all[0]]);
  return readInput(schema, Object.fromEntries(entries), "the request");
}
