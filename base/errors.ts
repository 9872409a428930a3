export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's name for an error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** What the user gave is wrong. The message names the place, the cause and the likely fix. */
export class InputError extends Error {}

/** The user named something that does not exist. */
export class NotFoundError extends InputError {}

/** A workload's own code has failed. Unlike a fault of the infrastructure, that would happen again. */
export class ProgramError extends Error {}

/** Whether the error, or one of its causes, is a ProgramError. */
export function isProgramFault(error: unknown): boolean {
  return error instanceof ProgramError || (error instanceof Error && isProgramFault(error.cause));
}

/** A node cannot give a run what it asks for. This makes the run `invalid`, where any other fault is an `error`. */
export class UnfitError extends Error {}

export function ignore(): void {}
