// The keys of an experiment file that belong to no workload.

import { z } from "zod";
import {
  flag,
  integer,
  named,
  oneOrMore,
  rate,
  scalar,
  section,
  shorthand,
  size,
  text,
  time,
} from "../../proto/schema.js";
import { WINDOW_NS } from "../../proto/units.js";
import { LIMITS } from "./limits.js";

const anything = scalar("a value", (value) => value);

/** An empty key, as left behind when its entries are commented out, counts as absent. */
function orEmpty<T>(schema: z.ZodType<T, unknown>, empty: unknown): z.ZodType<T, unknown> {
  return z.preprocess((input) => input ?? empty, schema);
}

const group = shorthand(
  "a number of nodes, or a mapping",
  (count) => (count === null ? {} : { count }),
  section({
    count: integer(1, 10_000).prefault(1),
    select: orEmpty(named(text, 0, 32), {}),
  }),
);

/** Read once, before the sweep, so they cannot be swept. */
export const campaignKeys = {
  name: text.prefault("experiment"),
  repetitions: integer(1, LIMITS.runs).prefault(1),
  sweep: orEmpty(named(oneOrMore(anything, 1, LIMITS.points), 0, 32), {}),
};

/** Read for each point. */
const runKeys = {
  seed: integer(0, Number.MAX_SAFE_INTEGER).prefault(1),
  duration: time("1ms", "168h").optional(),
  time_limit: time("1s", "168h").optional(),
  warmup: time("0", "24h").prefault("0"),
  drain: time("10ms", "24h").optional(),
  interval: time("100ms", "1h")
    .refine((ns) => ns % WINDOW_NS === 0, "must be a multiple of 100ms, the windows in which rates are summed")
    .prefault("1s"),
  node_timeout: time("3s", "24h").prefault("20s"),
  raw: section({ keep: flag.prefault(true), limit: size("1KiB", "1TiB").prefault("1GiB") }).prefault({}),
  lab: orEmpty(section({ link_rate: rate("100kbit/s", "10Gbit/s").optional() }), {}),
  nodes: named(group, 1, 256),
  workloads: named(anything, 1, 64),
  expect: orEmpty(oneOrMore(anything, 0, 256), []),
};

/** Takes the other keys as they are, so that a misspelt one is found before anything that follows from it. */
export const campaignSchema = section({
  ...Object.fromEntries(Object.keys(runKeys).map((key) => [key, z.unknown().optional()])),
  ...campaignKeys,
});

export const runSchema = section(runKeys);
