// Finds the output that a command's metrics are read from.
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { codeOf, InputError } from "../../../base/errors.js";
import { quote } from "../../../base/text.js";
import { decodeText, readUserFile } from "../../../proto/text-file.js";
import type { ThreadContext } from "../program.js";
import { OUTPUT_FILES } from "./kept-program.js";
import { metricsIn } from "./output.js";
import type { CommandParameters } from "./parameters.js";
import type { Workplace } from "./workplace.js";

type Context = ThreadContext<CommandParameters>;

const PARSE_LIMIT_MS = 30_000;

/** A user's pattern can take for ever, and only V8 can interrupt it. */
function inTime<T>(work: () => T): T {
  try {
    return runInNewContext("work()", { work }, { timeout: PARSE_LIMIT_MS });
  } catch (error) {
    if (codeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new InputError(`was not read in ${PARSE_LIMIT_MS / 1000} s; simplify the pattern`);
  }
}

export function streamSizes({ outputFolder }: Context): Record<string, number> {
  const sizeOf = (name: string): number => statSync(join(outputFolder, name), { throwIfNoEntry: false })?.size ?? 0;
  return { stdout: sizeOf(OUTPUT_FILES.stdout), stderr: sizeOf(OUTPUT_FILES.stderr) };
}

/** What is left out of output that is read line by line. A tool's report is read whole. */
interface Margins {
  /** Those that each stream had by time zero. */
  earlyBytes: Record<string, number>;
  /** A signal ended the program, so its output may stop where a buffer did: within a line, or a number. */
  wasKilled: boolean;
}

/** Without the lines that had ended within `earlyBytes`, nor a killed program's unfinished one. */
export function linesWithin(bytes: Buffer, earlyBytes: number, wasKilled: boolean): string {
  const lastLineAt = (text: string | Buffer): number => Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1;
  const kept = bytes.subarray(lastLineAt(bytes.subarray(0, earlyBytes)));
  const text = decodeText(kept) ?? kept.toString();
  return wasKilled ? text.slice(0, lastLineAt(text)) : text;
}

export function readOutput(context: Context, workplace: Workplace, { earlyBytes, wasKilled }: Margins): void {
  const { parameters, outputFolder } = context;
  const { from, format = "jsonl" } = parameters.parse!;
  const isStream = from === "stdout" || from === "stderr";
  const path = isStream ? join(outputFolder, OUTPUT_FILES[from]) : workplace.fileAt(from);
  try {
    if (!path) throw new InputError("is missing");
    const bytes = isStream && !existsSync(path) ? Buffer.alloc(0) : readUserFile(path, parameters.outputLimitBytes);
    const byLine = format === "jsonl";
    const output = linesWithin(bytes, isStream && byLine ? (earlyBytes[from] ?? 0) : 0, byLine && wasKilled);
    for (const found of inTime(() => metricsIn(output, parameters))) context.found(found);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    context.fail(
      `${from === "stdout" ? "its output" : isStream ? "its standard error" : `its file ${quote(from)}`} ${error.message}`,
    );
  }
}
