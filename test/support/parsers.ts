// For property tests of parsers.
import assert from "node:assert/strict";
import fc from "fast-check";
import { InputError } from "../../base/errors.js";

/** What `read` gives, or undefined if it refuses its input in words. Any other error is thrown on. */
export function unlessRefused(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    assert.doesNotMatch(error.message, /^$|undefined|NaN|\[object/);
    return undefined;
  }
}

/** Texts made of these pieces. */
export const soupOf = (pieces, maxLength = 20) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength, size: "max" });

/** A valid text, in which up to three stretches are replaced by these pieces or by nothing. */
export function damaged(texts, pieces) {
  const edit = fc.tuple(fc.nat(), fc.nat(4), fc.constantFrom("", ...pieces));
  const apply = (text, [place, length, piece]) => {
    const at = place % (text.length + 1);
    return text.slice(0, at) + piece + text.slice(at + length);
  };
  return fc
    .tuple(texts, fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([text, edits]) => edits.reduce(apply, text));
}
