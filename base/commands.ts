import { execFileSync } from "node:child_process";
import { codeOf, messageOf } from "./errors.js";

export const COMMAND_LIMIT_MS = 20_000;

/** For system tools such as tc, which ordinary users do not have on PATH. It holds none of the caller's secrets. */
export function toolEnvironment(): NodeJS.ProcessEnv {
  return { PATH: `${process.env.PATH ?? ""}:/usr/sbin:/sbin`, LC_ALL: "C" };
}

/** Why a tool failed, in its own last words. */
export function toolFailure(program: string, cause: unknown): Error {
  const said = String((cause as { stderr?: unknown }).stderr ?? "").trim();
  const why =
    codeOf(cause) === "ENOENT" ? "it is not installed" : said.split("\n").slice(-2).join("; ") || messageOf(cause);
  return new Error(`${program} failed: ${why}`, { cause });
}

/** Runs a tool without a shell, and returns its output. */
export function runTool(program: string, ...args: string[]): string {
  try {
    return execFileSync(program, args, {
      env: toolEnvironment(),
      stdio: "pipe",
      encoding: "utf8",
      timeout: COMMAND_LIMIT_MS,
    });
  } catch (cause) {
    throw toolFailure(program, cause);
  }
}
