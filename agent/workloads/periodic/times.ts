// How an experiment spells a time that is drawn at random.
import type { z } from "zod";
import { sum } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { list, refuse, scalar, section, shorthand, time } from "../../../proto/schema.js";
import type { Distribution } from "../../schedulers/cpu/tasks/distribution.js";

const MAX_VALUES = 10_000;
/** An exponential draw passes this many times its mean once in 22,000. */
const USUAL_REACH = 10;

const weight = scalar("a number", (input) => {
  const value = typeof input === "object" ? Number.NaN : Number(String(input).replace(/%\s*$/, "e-2"));
  if (value > 0 && Number.isFinite(value)) return value;
  throw new InputError(`${quote(input)} must be a number above 0`);
});

const keys = section({
  min: time("0", "1h").optional().describe("With max alone: the least of a uniform draw from the run's seed."),
  max: time("0", "1h").optional().describe("The most."),
  exponential: time("1us", "1h").optional().describe("The mean of an exponential draw, which comes on top of min."),
  values: list(time("0", "1h"), 1, MAX_VALUES).optional().describe("Times to draw from."),
  weights: list(weight, 1, MAX_VALUES).optional().describe("One for each value. Equal, if not given."),
});

function tableOf(values: number[], weights: number[]): Distribution {
  const total = sum(weights);
  const table = values
    .map((valueNs, index) => ({ valueNs, probability: weights[index]! / total }))
    .sort((a, b) => a.valueNs - b.valueNs);
  return { minNs: table[0]!.valueNs, maxNs: table.at(-1)!.valueNs, table };
}

export const drawnTime: z.ZodType<Distribution, unknown> = shorthand(
  "a time, or a mapping",
  (fixed) => ({ min: fixed, max: fixed }),
  keys.transform(({ values, weights, ...range }, context): Distribution => {
    if (values) {
      const [other] = Object.keys(range);
      if (other) return refuse(context, [other], "cannot go with values");
      if (weights && weights.length !== values.length) return refuse(context, ["weights"], "needs one for each value");
      return tableOf(values, weights ?? values.map(() => 1));
    }
    if (weights) return refuse(context, ["weights"], "needs values to weigh");
    const { exponential } = range;
    const minNs = range.min ?? (exponential && 0);
    if (minNs === undefined) return refuse(context, ["min"], "is missing; give a time");
    const maxNs = range.max ?? (exponential && minNs + USUAL_REACH * exponential);
    if (maxNs === undefined) return refuse(context, ["max"], "is missing; give a time");
    if (maxNs < minNs) return refuse(context, ["max"], "is less than min");
    return { minNs, maxNs, ...(exponential && { exponentialNs: exponential }) };
  }),
);
