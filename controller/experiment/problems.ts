import type { z } from "zod";
import { InputError } from "../../base/errors.js";
import type { Path, SourceDocument } from "./document.js";

/** Something wrong in an experiment file. The message is printed after the name of the key, unless it is about it. */
export interface Problem {
  path: Path;
  message: string;
  aboutKey?: boolean;
}

export class ProblemsError extends Error {
  constructor(readonly problems: Problem[]) {
    super(problems[0]?.message);
  }
}

export function fail(path: Path, message: string, aboutKey = false): never {
  throw new ProblemsError([{ path, message, aboutKey }]);
}

/** Runs `work`, and puts an InputError from it at `path`. */
export function at<T>(path: Path, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) fail(path, error.message);
    throw error;
  }
}

export function parseAt<T>(path: Path, schema: z.ZodType<T, unknown>, input: unknown): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw new ProblemsError(
    result.error.issues.map((issue) => ({
      path: [...path, ...issue.path],
      message: issue.message,
      aboutKey: issue.code === "custom" && issue.params?.aboutKey === true,
    })),
  );
}

const MAX_SHOWN = 10;

/** `lab.yaml:14:22 period "10" needs a unit, such as 10ms`, a line for each. `origin` follows $names to the sweep. */
export function describeProblems(
  document: SourceDocument,
  problems: readonly Problem[],
  origin: (path: Path) => Path = (path) => path,
): string {
  const lines = new Map<string, string>();
  for (const { path, message, aboutKey } of problems) {
    const source = origin(path);
    const { place, steps } = document.locate(source, aboutKey ? "key" : "value");
    // A shorthand stands for keys that the user never wrote, so the message names the last one that they did.
    const unwritten = message.startsWith("is ") ? 0 : source.length - steps;
    const key = path.slice(0, path.length - unwritten).findLast((step) => typeof step === "string");
    const line = aboutKey ? `${place} ${message}` : `${place} ${String(key ?? "the file")} ${message}`;
    lines.set(`${place} ${line.includes(" is missing") ? line : message}`, line);
  }
  const shown = [...lines.values()].slice(0, MAX_SHOWN);
  if (lines.size > MAX_SHOWN) shown.push(`and ${lines.size - MAX_SHOWN} more`);
  return shown.join("\n");
}
