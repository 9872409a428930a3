export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's name for an error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** What the user gave is wrong. The message names the place, the cause and the likely fix. */
export class InputError extends Error {}

/** A node cannot give a run what it asks for. This makes the run `invalid`, where any other fault is an `error`. */
export class UnfitError extends Error {}

export function ignore(): void {}
