// Reads what a script asks of a comparison. No compiler may have seen it, and a misspelt option would change the answer.
import { isMapping } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { flag, oneOrMore, readInput, scalar, section, share } from "../../proto/schema.js";
import type { CompareOptions } from "./model.js";

const texts = oneOrMore(scalar("text", String), 0, 256);

const base = scalar("a mapping", (input) => {
  if (isMapping(input)) return input;
  throw new InputError('must be a mapping, such as { policy: "other" }');
});

const OPTIONS = section({
  metrics: texts.optional(),
  all: flag.optional(),
  base: base.optional(),
  pool: texts.optional(),
  confidence: share("50%", "99.9%").optional(),
  tolerance: texts.optional(),
});

/** Throws InputError. */
export const readOptions = (input: unknown): CompareOptions => readInput(OPTIONS, input, "the options");
