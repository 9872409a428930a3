import { InputError } from "../../base/errors.js";
import { flag, list, scalar, section, text } from "../../proto/schema.js";

const words = scalar("text", (input) => {
  if (typeof input === "string" && input.length <= 5000) return input;
  throw new InputError("must be text of up to 5000 characters");
}).prefault("");

const requirement = section({ kind: text, name: words, purpose: words, optional: flag.prefault(false), fix: words });

/** The body of POST /doctor. */
export const examinationsRequest = section({
  nodes: list(section({ node: text, requirements: list(requirement, 0, 1000).prefault([]) }), 0, 10_000),
});
