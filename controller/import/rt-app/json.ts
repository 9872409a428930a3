// rt-app's JSON: comments, trailing commas, repeated keys whose order counts, and a suspend or yield without a value.
import { createScanner, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { InputError } from "../../../base/errors.js";
import { LIMITS } from "../../experiment/limits.js";

export interface Entry {
  key: string;
  line: number;
  /** Undefined for an object. */
  value: unknown;
  /** Those of an object, in order. */
  entries: Entry[] | undefined;
}

const BARE_EVENT = /^"(suspend|yield)/;

/** Gives the bare events an empty text, and bounds the nesting before a recursive parser meets it. */
function complete(file: string, text: string): string {
  const scanner = createScanner(text, true);
  const open: string[] = [];
  const pieces: string[] = [];
  let [copied, beforeLast, last, lastEnd] = [0, "", "", 0];
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const token = text.slice(scanner.getTokenOffset(), scanner.getPosition());
    if (open.at(-1) === "{" && ["{", ","].includes(beforeLast) && BARE_EVENT.test(last) && [",", "}"].includes(token)) {
      pieces.push(text.slice(copied, lastEnd), ':""');
      copied = lastEnd;
    }
    if (token === "{" || token === "[") open.push(token);
    if (token === { "{": "}", "[": "]" }[open.at(-1) ?? ""]) open.pop();
    if (open.length > LIMITS.depth) {
      throw new InputError(`${file}:${scanner.getTokenStartLine() + 1} is nested over ${LIMITS.depth} levels deep`);
    }
    [beforeLast, last, lastEnd] = [last, token, scanner.getPosition()];
  }
  return pieces.join("") + text.slice(copied);
}

/** The whole file, as an entry. Throws InputError. */
export function parseRtAppJson(file: string, given: string): Entry {
  const text = complete(file, given);
  // Offsets are asked for in rising order, so each line end is counted once.
  let [line, counted] = [1, 0];
  const lineAt = (offset: number): number => {
    for (; counted < offset; counted++) if (text[counted] === "\n") line++;
    return line;
  };
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (first) {
    const words = printParseErrorCode(first.error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw new InputError(`${file}:${lineAt(first.offset)} is not JSON as rt-app reads it: ${words}`);
  }
  const plain = (node: Node): unknown => (node.type === "array" ? node.children!.map(plain) : node.value);
  const entryOf = (key: string, offset: number, node: Node): Entry => ({
    key,
    line: lineAt(offset),
    value: plain(node),
    entries:
      node.type === "object"
        ? node.children!.map(({ offset, children }) => entryOf(children![0]!.value, offset, children![1]!))
        : undefined,
  });
  return entryOf("the file", tree!.offset, tree!);
}
